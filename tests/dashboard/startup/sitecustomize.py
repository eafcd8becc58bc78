"""With this folder on its PYTHONPATH, a dashboard notes each button that is pressed.

It also looks for news three times as often, since waiting for that is much of a test's time.
"""

import sys

if "muxplan_dashboards" in sys.orig_argv:
    import streamlit as st

    from tests.dashboard.presses import watch_streamlit

    def _hurried(function=None, *, run_every=None, fragment=st.fragment):
        return fragment(function, run_every=run_every and run_every / 3)

    st.fragment = _hurried
    watch_streamlit()
