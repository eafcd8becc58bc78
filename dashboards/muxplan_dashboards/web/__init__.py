"""The HTTP side: who may connect, and signing in and out.

Start with `server.py`, which puts Streamlit behind the checks of `guard.py`. `sign_in.py` has the
sign-in form, and `oidc.py` has single sign-on.
"""
