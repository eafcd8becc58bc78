"""Plans and schedules for real networks, made from the command line."""
