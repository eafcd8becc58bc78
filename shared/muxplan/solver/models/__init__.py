"""A Problem as linear and mixed-integer programs. Start with formulations.py.

model.py builds a program, and engines.py and isolated.py hand it to OR-Tools. domain.py says what
is still open. powers.py, covers.py, conflicts.py and strong.py add variables and rows, and exact.py
finds the best plan in a neighbourhood.
"""
