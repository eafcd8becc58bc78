"""Antennas that keep a border's limit or win viewers, and what a neighbour is told of them.

Start with `study`. `masts` says what can be built at one station, and `options` offers that to the
search. `sheets` describes a station and the field along the borders, as the types of `values`.
"""
