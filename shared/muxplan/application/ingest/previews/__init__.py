"""Comparing a file with the live network: what it changes, and what it leaves alone.

Start with `comparing.py`, which makes sure that what a user confirms is what their preview showed.
`register_updates.py` compares a table of stations, and `project_merge.py` a whole project.
"""
