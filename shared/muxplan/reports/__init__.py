"""Writers: everything that leaves Muxplan as a file or a picture.

Start at `folders`, which writes what `--out` asks for. `exports` writes CSV and XLSX, `gis` writes
map layers for a GIS, and `project_copy` writes a project with changed stations. `coverage` is the
coverage report and `switchover` that of a migration; `pages` has what they share. `plots` and
`antennas` draw single pictures, and `maps` draws maps for all of these.
"""
