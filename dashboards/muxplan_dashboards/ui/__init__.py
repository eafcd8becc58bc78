"""The parts that the pages are built from.

Start with `visit.py`, which tells a page who is looking and calls use cases in their name.
`parts.py` shows text, tables and figures safely, and `words.py` formats numbers and times.
`map_view.py` and `atlas.py` draw maps, `charts.py` draws charts, and `work.py` follows jobs.
"""
