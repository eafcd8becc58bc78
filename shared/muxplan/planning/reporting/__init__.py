"""What a regulator is told of a network's coverage. `muxplan.reports.coverage` writes it out.

Start at `report.compile_report`, which fills in the values of `results`. `subject` says which state
of the network is meant. `regions` counts people and area, `obligations` judges the licence's terms,
and `basis` words the inputs and the known error.
"""
