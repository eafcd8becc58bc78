"""Two methods that `hybrid` is compared with.

paper/ is the paper's Algorithm 3, and milp/ hands the whole problem to a general solver.
docs/method/paper.md describes both.
"""
