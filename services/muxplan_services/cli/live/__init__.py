"""The commands that start the running system or work with it. Each module has one group of them.

Start with `connection`, which opens the database for a user and follows a job to its end.
"""
