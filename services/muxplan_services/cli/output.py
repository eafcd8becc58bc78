"""What commands print. Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Table

from muxplan.runtime import Progress
from muxplan.studies import display

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]

# Markup is off, so that a station named "[red]" stays text.
console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_json(document: Any) -> None:
    """The document may be a pydantic model, or hold some."""

    def plain(value: Any) -> Any:
        return value.model_dump(mode="json") if hasattr(value, "model_dump") else str(value)

    print(json.dumps(document, indent=2, allow_nan=False, default=plain))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int | None = None
) -> None:
    """Figures are set to the right: the columns after `text_columns`, or those with a number."""
    body = list(rows)
    table = Table(box=box.SIMPLE_HEAD)
    for column, heading in enumerate(headings):
        has_number = any(isinstance(row[column], int | float) for row in body)
        is_figure = has_number if text_columns is None else column >= text_columns
        table.add_column(
            printable(heading), justify="right" if is_figure else "left", overflow="fold"
        )
    for row in body:
        table.add_row(*(printable(display.in_words(cell)) for cell in row))
    width = None if sys.stdout.isatty() else 200
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def print_blocks(blocks: Iterable[display.Block]) -> None:
    for block in blocks:
        match block:
            case display.Text(words):
                print(printable(words))
            case display.Table(headings, rows, text_columns, title) if rows:
                if title:
                    print(printable(title))
                print_table(headings, rows, text_columns)
            case display.Tabs(tables):
                print_blocks(tables)
            case display.Parts(_, parts, prompt=""):
                for name, part in parts.items():
                    print(printable(f"\n{name}"))
                    print_blocks(part())


def printable(text: str) -> str:
    """Return the text without the control characters that could command a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def warn(*messages: str) -> None:
    for message in messages:
        console.print(f"Warning: {printable(message)}", style="yellow")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show a bar on a terminal, and elsewhere a line for each quarter of each task."""
    if not console.is_terminal:
        yield _progress_lines()
        return
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Bar(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        handle = bar.add_task("Starting", total=1)
        yield lambda task, share: bar.update(handle, description=task, completed=min(share, 0.99))


def _progress_lines() -> Progress:
    shown: set[tuple[str, int]] = set()

    def report(task: str, share: float) -> None:
        if (mark := (task, int(share * 4))) not in shown:
            shown.add(mark)
            console.print(f"{printable(task)}: {share:.0%}")

    return report
