"""Gap fillers: small transmitters that repeat a parent's signal for people who have none.

Start with `study.find_gap_fillers`. docs/method/gap-fillers.md explains the method.

- `values` has the request and the result.
- `sites` proposes places, and `screening` estimates cheaply what each could win.
- `options` finds the parent that a site receives, the fillers that it could hold, and their limits.
- `patch` counts fillers on the people around one site, and `search` chooses among them.
"""
