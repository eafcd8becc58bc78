"""Coverage as a person reads it.

`summary.summarise` counts the people served, by multiplex, region and cause of loss.
`explain.explain` shows the signals at one place, and says why it is served or is not.
"""
