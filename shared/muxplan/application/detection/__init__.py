"""What the detector service does: it decides when work is due.

Start with `detector.py`, which hears of each change to a network and asks for a run once the
changes have settled. `chores.py` has the periodic work, such as deleting old rows, and
`restoring.py` what follows a restore.
"""
