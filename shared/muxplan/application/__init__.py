"""Use cases, the plan lifecycle and the one permission gate."""
