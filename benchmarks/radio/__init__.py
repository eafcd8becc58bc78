"""How fast and how well fields and coverage are predicted."""
