"""The migration from DVB-T to DVB-T2, in waves of stations that switch on the same day.

- `waves` plans every wave of a schedule. Start there.
- `schedule` checks the schedule's rows, and says how far it has come on a given day.
- `wave_plan` plans one wave, with the changes of `powers`.
- `figures` counts what a wave does to viewers, in the values of `results`.
- `order` finds a better order of the waves.
"""
