"""A Problem as linear and mixed-integer programs. Start with formulations.py.

model.py builds a program, and engines.py and isolated.py hand it to OR-Tools. domain.py says what
is still open. conflicts.py and strong.py add stronger rows, and covers.py adds cuts and finds the
best plan in a neighbourhood.
"""
