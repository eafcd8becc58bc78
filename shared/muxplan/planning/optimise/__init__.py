"""The run that finds plans.

Start with `proposal.propose`. It settles which stations may change (`scope.py`), writes reception
as the solver's rows (`model.py`), solves for plans of several sizes (`ladder.py`), and keeps the
changes that a recount confirms (`selection.py`).
"""
