"""The pages without a browser: Streamlit's AppTest, on a `World`'s database."""

import html
import re

from streamlit.testing.v1 import AppTest
from streamlit.util import calc_hash


class Page:
    """One user's session. Nothing refreshes by itself: call `redraw`."""

    def __init__(self, path, query):
        self.app = AppTest.from_string(
            "from muxplan_dashboards.app import main; main()", default_timeout=120
        )
        self.app._page_hash = calc_hash(path)  # `switch_page` knows only pages that are files
        self.app.query_params.update({name: str(value) for name, value in query.items()})
        self.redraw()

    def redraw(self):
        self.app.run()
        assert [each.value for each in self.app.exception] == []
        return self

    @property
    def text(self):
        bodies = (each.proto.body for each in self.app.get("html"))
        shown = " ".join(body for body in bodies if not body.startswith("<style"))
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", shown)).split())

    @property
    def buttons(self):
        return [button.label for button in self.app.button]

    @property
    def links(self):
        """By label, the query that each link leads to."""
        found = (each.proto for each in self.app.get("page_link"))
        return {re.sub(r":blue\[\*\*(.*)\*\*\]", r"\1", p.label): p.query_string for p in found}

    def press(self, label):
        next(button for button in self.app.button if button.label == label).click()
        return self.redraw()

    def field(self, kind, label):
        return next(each for each in getattr(self.app, kind) if each.label.startswith(label))

    def upload(self, name, text):
        self.app.file_uploader[0].set_value((name, text.encode(), "text/csv"))
        return self.redraw()
