"""Reading a stored network.

`history` gives its stations now or at any version, `coverage` its maps and trends, and
`change_summary` the difference between two of its states.
"""
