"""What a plan is, what it is worth, and whether it keeps the limits.

Start with `plan.py` for the values, and `assess.py`, which turns a list of adjustments into a
Plan. `worth.py` has the objective, `limits.py` the hard limits, and `trials.py` the quick recount
of a subset of changes on which the contributions and the order of steps rest.
`building.py` makes the plans that put new stations on air.
"""
