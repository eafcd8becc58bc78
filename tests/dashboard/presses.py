"""Checks that the browser tests have pressed every button in the dashboard's source.

With PRESS_LOG set to a file, the tests add a line to it for each press. Running this module then
lists the buttons that have none, and fails if there are any. `make test` does both.

A button that the server hears of is known by the line of source that draws it, so each "Confirm"
counts on its own. The others, which are popovers and plain HTML, are known by their labels.
"""

import ast
import os
import re
import sys
import traceback
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "dashboards" / "muxplan_dashboards"
DRAWS_A_BUTTON = re.compile(r".*button|downloads\.(file|tables)")
HTML_BUTTON = re.compile(r'<button(?:[^>]*aria-label="([^"]*)")?[^>]*>([^<]*)')


def note(*lines):
    if log := os.environ.get("PRESS_LOG"):
        with Path(log).open("a") as file:
            file.writelines(f"{line}\n" for line in lines)


def environment():
    """What makes a stack's dashboard call `watch_streamlit`."""
    paths = [Path(__file__).with_name("startup"), ROOT, os.environ.get("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(str(path) for path in paths if path)}


def watch_streamlit():
    from streamlit.elements.widgets.button import ButtonMixin

    for name in ("_button", "_download_button"):
        setattr(ButtonMixin, name, _watched(getattr(ButtonMixin, name)))


def _watched(draw):
    def watched(*arguments, **options):
        drawn_by = [
            f"{frame.f_code.co_filename.rpartition(SOURCE.name)[2]}:{line}"
            for frame, line in traceback.walk_stack(sys._getframe())
            if SOURCE.name in frame.f_code.co_filename
        ]

        def noting(callback):
            def called(*given, **named):
                note(*drawn_by)
                return callback(*given, **named)

            return called

        # A press either runs a callback, or makes a download, or is the next run's answer.
        options |= {k: noting(options[k]) for k in ("on_click", "data") if callable(options.get(k))}
        if is_pressed := draw(*arguments, **options):
            note(*drawn_by)
        return is_pressed

    return watched


def buttons(source=SOURCE):
    """Each button in words, with the lines of the log that would show that it was pressed."""
    for path in sorted(source.rglob("*.py")):
        name = f"/{path.relative_to(source)}"
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            called = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
            if DRAWS_A_BUTTON.fullmatch(called):
                marks = {f"{name}:{line}" for line in range(call.lineno, call.end_lineno + 1)}
            elif called.endswith(".popover"):
                marks = {ast.literal_eval(call.args[0])}
            else:
                continue
            yield f"{name[1:]}:{call.lineno}: {ast.unparse(call):.90}", marks
    for path in sorted(source.rglob("*.html")):
        for spoken, shown in HTML_BUTTON.findall(path.read_text("utf-8")):
            yield f"{path.relative_to(source)}: {spoken or shown}", {spoken or shown}


def main():
    log = Path(os.environ["PRESS_LOG"])
    if not log.exists() and not os.environ.get("CI"):
        print("No browser test has run, so the buttons are not checked.")
        return 0
    pressed, found = set(log.read_text().splitlines()), list(buttons())
    missed = [words for words, marks in found if not marks & pressed]
    print(f"Browser tests pressed {len(found) - len(missed)} of {len(found)} buttons.")
    for words in missed:
        print(f"Never pressed: {words}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
