"""The solver on instance files. Start with targets.py."""
