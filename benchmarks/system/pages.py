"""The dashboard's processor time for each page, on the example, Poland and Wales."""

import argparse
import tempfile
from pathlib import Path

import psutil

from benchmarks.support import print_table, reference_dir
from benchmarks.system.load import wait_until_idle
from muxplan.example import write_example
from muxplan_dashboards.app import PAGES
from tests.dashboard.browser import Visitor, chromium
from tests.services.stack import Stack


def visit(stack, visitor, title):
    """Follow the sidebar's link, and return the processor seconds that the dashboard used."""
    process = psutil.Process(stack.pid("dashboard"))
    before = sum(process.cpu_times()[:2])
    visitor.open(title)
    assert not visitor.has_failed(), title
    return sum(process.cpu_times()[:2]) - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", help="a data folder's cache, to spare predicting the fields")
    options, data = parser.parse_args(), reference_dir() / "data"
    titles = [title for title, _, _ in PAGES.values()]
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack, chromium() as browser:
        if options.cache:
            stack.data_dir.mkdir()
            (stack.data_dir / "cache").symlink_to(options.cache)
        stack.start()
        write_example(example := Path(folder) / "example")
        cells = {title: [] for title in titles}
        for project in (example, data / "poland", data / "wales"):
            stack.cli_json("import", project)
            wait_until_idle(stack)
            visitor = Visitor(browser, stack.dashboard_url)
            visitor.sign_in("admin", stack.token("admin"), f"/alerts?network={project.name}")
            first, second = ([visit(stack, visitor, title) for title in titles] for _ in range(2))
            for title, *seconds in zip(titles, first, second, strict=True):
                cells[title].append("{:.2f}, {:.2f}".format(*seconds))
            visitor.context.close()
    rows = ([title, *found] for title, found in cells.items())
    print_table(["page: first visit, second", "example", "Poland", "Wales"], rows)


if __name__ == "__main__":
    main()
