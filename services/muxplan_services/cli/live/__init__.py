"""The commands that start the running system or work with it. Each module has one group of them.

Start with `connection`, whose `System` is what each command is given.
"""
