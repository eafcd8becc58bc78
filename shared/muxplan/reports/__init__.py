"""Writers: everything that leaves Muxplan as a file or a picture.

Start at `folders`, which writes what `--out` asks for. `exports` writes CSV and XLSX, `gis` writes
map layers for a GIS, and `project_copy` writes a project with changed stations. `switchover` is the
report of a migration, `profile_plot` draws one path, and `maps` draws maps for all of these.
"""
