"""What to do if a site is lost for weeks.

Start with `recovery`, which counts the stages. `placements` says where a temporary mast could
stand, `search` chooses among those, and `values` has the answer.
"""
