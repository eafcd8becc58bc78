"""A Problem as linear and mixed-integer programs, and the OR-Tools solvers for them."""
