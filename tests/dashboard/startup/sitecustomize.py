"""With this folder on its PYTHONPATH, a dashboard notes each button that is pressed."""

import sys

if "muxplan_dashboards" in sys.orig_argv:
    from tests.dashboard.presses import watch_streamlit

    watch_streamlit()
