"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from muxplan.example import write_example
from tests.docs.test_guides import follow

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    text = re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("page", ["architecture.md", "glossary.md", "how-to/develop.md"])
def test_every_path_that_the_guides_to_the_code_name_exists(page):
    """A name in the form "`name` in `path`" must also be defined in that file."""
    text = (ROOT / "docs" / page).read_text()
    path = r"(?:shared|services|dashboards|migrations|tests)/[\w/.]*|[\w/-]+\.(?:py|toml|yml)"
    named = re.findall(rf"(?:`(\w+)`\s+in\s+)?`({path})`", text)
    assert named
    for name, path in named:
        assert (ROOT / path).exists(), path
        if name:
            definition = rf"^(def |class )?{name}\b"
            assert re.search(definition, (ROOT / path).read_text(), re.MULTILINE), (name, path)


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_example(tmp_path / "example", size="small")
    page = (ROOT / "docs" / "reference" / "python.md").read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert int(capsys.readouterr().out.splitlines()[0]) > 0


@pytest.mark.timeout(600)
def test_the_tutorial_leads_to_a_plan(stack, tmp_path):
    output = follow("../tutorial.md", stack, tmp_path)
    assert "people gain service" in output
    assert stack.waiting_plan("example")["gained"] > 0
