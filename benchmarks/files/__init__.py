"""How fast input files are read."""
