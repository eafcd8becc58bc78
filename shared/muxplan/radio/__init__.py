"""From stations and terrain to the people who can watch.

The three packages come in the order of the work. `terrain` reads rasters and cuts path profiles,
`propagation` predicts each station's field, and `reception` decides whom those fields serve.
`geodesy` has the great circles that all three use, and `cache` keeps fields on disk.
"""
