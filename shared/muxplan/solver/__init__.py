"""A Problem in, a Result out. It knows no radio."""
