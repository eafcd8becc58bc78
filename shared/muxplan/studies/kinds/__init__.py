"""One file for each study. Its name and its docstring are those of the command on files.

The API and the dashboard import all of them, so each imports its heavy modules where it runs.
"""
