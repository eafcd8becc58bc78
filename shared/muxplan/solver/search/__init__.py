"""The compiled local search: simulated annealing on the stations' levels. Start with searcher.py.

searcher.py runs the walks of walk.py, which draw their moves from moves.py and try them with
trial.py. landscape.py holds the problem as plain arrays. rows.py and servers.py keep the count of
coverage up to date. Read jit.py before you edit a kernel.
"""
