"""The dashboard: Streamlit pages that show and call the use cases of `muxplan.application`.

Start with `app.py`, which lists the pages. `screens` holds the pages, `ui` the parts that they are
built from, and `web` the HTTP server with its sign-in. Pages hold no rules: whether something may
be done is always the answer of a use case.
"""
