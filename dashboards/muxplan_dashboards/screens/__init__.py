"""One module or package for each page. Each has a `show` function, which `app.py` lists.

`overview.py` is the first page that a user sees, and a good one to read first.
"""
