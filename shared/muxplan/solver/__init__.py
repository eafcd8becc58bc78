"""The solver knows no radio. A network's plans come from choice/, and an instance's from solve.py.

A run has one Budget (budget.py). problem.py and instance.py are what goes into `solve`, and goal.py
ranks its plans and keeps the best.

    choice/      the one search over a lever's options
    hybrid.py    the default method for a Problem
    search/      its compiled local search, which does nearly all the work
    models/      a Problem as linear and mixed-integer programs, for OR-Tools
    bound/       proven upper bounds on coverage and on worth
    baselines/   the paper's method as published, and the plain MILP
    robust/      plans for the worst case
    tradeoff.py  coverage against power
"""
