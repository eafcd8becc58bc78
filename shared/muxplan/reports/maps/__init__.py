"""Maps of values at test points, for the dashboard, exports and reports.

Start at `layers`, which sorts values into coloured classes. `frame` places a picture on the Earth,
and says which test point each pixel shows. `basemap` has the relief, outlines and names,
and `figure` puts all of them together as a finished map. `rasters` writes the maps of all the land
as files.
"""
