"""Predicting the field strength that each station gives at the test points.

Start at `fields.predict`. It takes a field from the cache, or else computes it with `p1812` or
`free_space` and subtracts the transmitting pattern (`antenna`). `model_range` refuses the stations
that a model cannot predict. docs/method/propagation.md describes the method.
"""
