"""The run that finds plans of powers and static delays.

Start with `proposal.propose`. It settles whom the run is for (`scope.py`), writes their reception
as rows (`demands.py`), offers the stations' settings to the solver's search (`emissions.py`,
`search.py`), and makes plans of a few sizes from what that finds.
"""
