"""A project: its TOML file, and the tables and rasters that the file names.

Start at `loading.read_project`. `project_file` checks the keys. `population`, `regions` and
`records` (measurements, waves, receivers and sites) read the other files, and `gather` turns people
into test points, or into an estimate of clutter. `gazetteer` reads the names of places, and
`places` a table to look up. `fetch` downloads what a project lacks.
"""
