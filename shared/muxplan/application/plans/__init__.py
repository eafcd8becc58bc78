"""A plan's life, from its proposal to its last confirmed step.

Start with `lifecycle`, which has the states. `decisions` has the rules for approving, rejecting
and rolling back. `steps` ticks steps off as reports confirm them, by the tests in `confirming`.
`remedies` remembers the way back, `proposals` reads plans, and `work_orders` prints them.
"""
