"""The solver chooses a power level for each station. It knows no radio. Start with solve.py.

problem.py, instance.py and result.py are what goes in and what comes out. A run has one Budget
(budget.py), one Goal that ranks plans (goal.py) and one best plan (incumbent.py).

    hybrid/      the default method
    search/      its compiled local search, which does nearly all the work
    models/      the problem as linear and mixed-integer programs, for OR-Tools
    bound/       a proven upper bound on coverage
    baselines/   the paper's method as published, and the plain MILP
    robust/      plans for the worst case
    tradeoff.py  coverage against power
"""
