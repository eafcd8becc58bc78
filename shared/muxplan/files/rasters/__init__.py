"""Rasters as people download them, turned into the metres and the people that a project needs.

Start at `heights`, which reads terrain and clutter. `land_cover` turns classes into clutter
heights, and `people` reads a population grid. The formats themselves are opened by
`muxplan.radio.terrain`.
"""
