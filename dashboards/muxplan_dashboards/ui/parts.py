"""The pieces that show text.

Streamlit's own text elements and labels read Markdown, images included. So anything that a
user wrote goes through these, which escape it, or into a data frame or a select box.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

import streamlit as st
from jinja2 import Environment, PackageLoader
from markupsafe import Markup
from streamlit.delta_generator import DeltaGenerator

Tone = Literal["good", "warn", "bad", "plain"]

ASSETS = files("muxplan_dashboards") / "assets"
LOGO = (ASSETS / "logo.svg").read_text("utf-8")
TEMPLATES = Environment(loader=PackageLoader("muxplan_dashboards"), autoescape=True)
_MACROS = TEMPLATES.get_template("parts.html").module


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    note: str = ""
    tone: Tone = "plain"


def sentence(words: str) -> str:
    """End words with a full stop. The first letter is left alone, as it may begin a name."""
    return words if not words or words[-1] in ".?!" else f"{words}."


def message(words: object) -> str:
    """A refusal or a note, which starts in lower case, as a sentence."""
    return sentence(str(words)[:1].upper() + str(words)[1:])


def first(lines: Sequence[str], most: int) -> list[str]:
    """The first lines of a long list, and a last one that counts the rest."""
    more = len(lines) - most
    return [*lines[:most], f"… and {more:,} more."] if more > 0 else list(lines)


def pill(words: str, tone: Tone = "plain") -> Markup:
    return Markup('<span class="mx-pill mx-{}">{}</span>').format(tone, words)


def with_note(words: object, note: str) -> Markup:
    """Two lines, the second one fainter."""
    return Markup('{}<div class="mx-note">{}</div>').format(words, note)


def named(site: str, key: str) -> Markup:
    """A station's site, with its id beside it if that is short, and otherwise on hover."""
    beside = key if site not in ("", key) and len(key) <= 12 else ""
    html = Markup('<span title="{}">{} <span class="mx-note mx-id">{}</span></span>')
    return html.format(key, site or key, beside)


def joined(*pieces: str) -> Markup:
    return Markup(" ").join(pieces)


def one_to_a_line(pieces: Iterable[str]) -> Markup:
    return Markup("<br>").join(pieces)


def text(words: object, style: Literal["text", "note", "lead"] = "text") -> None:
    st.html(Markup('<div class="mx-{}">{}</div>').format(style, words))


def heading(title: str, note: str = "", pills: Sequence[Markup] = ()) -> None:
    _show("heading", title, note, pills)


def heading_with_buttons(title: str, note: str, pills: Sequence[Markup] = ()) -> DeltaGenerator:
    """Returns the row at the heading's right."""
    left, right = st.columns(2, vertical_alignment="center")
    with left:
        heading(title, note, pills)
    return right.container(
        horizontal=True, horizontal_alignment="right", vertical_alignment="center"
    )


def section(title: str, note: str = "") -> None:
    _show("section", title, note)


def notice(lines: str | Sequence[str], tone: Tone = "plain") -> None:
    _show("notice", [lines] if isinstance(lines, str) else lines, tone)


def warnings(lines: Sequence[str], most: int = 20, tone: Tone = "warn") -> None:
    """The first of them in one box, or nothing if there are none."""
    if lines:
        notice(first(lines, most), tone)


def folded(items: Sequence[tuple[str, str]]) -> None:
    """Warnings of one line each, which a click opens to their second part."""
    _show("folded", items)


def bullets(lines: Sequence[str]) -> None:
    _show("bullets", lines)


def empty(title: str, advice: str) -> None:
    _show("empty", title, advice)


def figures(items: Sequence[Figure]) -> None:
    _show("figures", items)


def table(
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    text_columns: int = 1,
    *,
    tall: bool = False,
) -> None:
    """The columns after the first `text_columns` hold numbers."""
    _show("table", columns, rows, text_columns, tall)


def account(name: str, role: str) -> None:
    _show("account", name, role)


def _show(macro: str, *arguments: object) -> None:
    st.html(getattr(_MACROS, macro)(*arguments))
