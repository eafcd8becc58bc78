"""Transmitter registers: tables of stations, as operators and regulators publish them.

Start at `stations`. `wide` reshapes a register that has a row for each site, and `identity` gives
each emission one id. `patterns` finds a row's antenna pattern, and `cuts` parses it.
`bearings` reads a column for each bearing, and `pattern_files` a file that a cell names.
"""
