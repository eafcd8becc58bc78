"""Incidents: the material changes to a network that may need a plan.

Start with `tracking`, which opens and closes them. `settling` says when a burst of changes gets
its run, `nearness` measures how far apart stations are, and `listing` shows incidents.
"""
