"""The commands that work on a project's files, and need no running system.

Start with `planning`, which has `coverage`, `explain` and `optimise`, and the helpers that the
other commands share. The studies' commands are made in `cli.studies`.
"""
