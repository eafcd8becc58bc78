"""A dialog opens on a press of its button, whatever else redraws the page at that moment."""

from streamlit.testing.v1 import AppTest


def page_with_news():
    import streamlit as st

    from muxplan_dashboards.ui import dialogs, visit

    with visit.whole_page(), dialogs.kept_open():
        if st.session_state.pop("news", False):
            st.rerun()
        dialogs.button("Open", st.text, "The dialog", key="open")


def test_news_that_redraws_the_page_does_not_swallow_a_press():
    app = AppTest.from_function(page_with_news, default_timeout=120).run()
    assert not app.text
    app.session_state["news"] = True
    app.button("open").click().run()
    assert [each.value for each in app.text] == ["The dialog"]
