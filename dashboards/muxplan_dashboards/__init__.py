"""The dashboard: thin Streamlit pages over `muxplan.application`."""
