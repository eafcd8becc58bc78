"""Questions that are put to the workers, and the schedule of a migration.

- `requests` queues a study and reads its answer. Start there.
- `answers` reads the answers that are plans. `ingest.study_plans` proposes one for approval.
- `report_subjects` finds the state of the network that a coverage report is of.
- `scenarios` keeps copies of a network, which a study can be of.
- `schedules` stores a network's waves, and says how far they have come.
- `next_wave` is the periodic check that keeps the next wave's plan current.
"""
