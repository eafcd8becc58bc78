"""Questions that are put to the workers, and the schedule of a migration.

- `requests` queues a study and reads its answer. Start there. `muxplan.studies` declares them.
- `scenarios` keeps copies of a network, which a study can be of.
- `schedules` stores a network's waves, and says how far they have come.
- `next_wave` is the periodic check that keeps the next wave's plan current.
"""
