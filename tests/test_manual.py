"""The manual's examples run, it is complete, and the README's links lead somewhere.

``make docs`` checks the links within the manual.
"""

import contextlib
import doctest
import re
import shlex
import sys
from pathlib import Path

import pytest

import igsim
from scenarios._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS


def command(line):
    print("$")  # doctest would take an output that starts with "..." for more of the example
    with contextlib.suppress(SystemExit), contextlib.redirect_stderr(sys.stdout):
        main(shlex.split(line))


def as_doctest(block):
    """A console block's commands are run, and a block that starts with a file's name is saved."""
    language, text = block.groups()
    if language == "console":
        text = re.sub(r"^\$ igsim (.*)", lambda m: f">>> _command({m[1]!r})\n$", text, flags=re.M)
        return re.sub(r"^\n", "<BLANKLINE>\n", text, flags=re.M) + "\n"
    if name := re.match(r"# (\w+\.(?:toml|csv|py))\n", text):
        return f">>> _ = _Path({name[1]!r}).write_text({text!r})\n\n"
    return text + "\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_give_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    text = re.sub(r"^```(\S*)\n(.*?)^```", as_doctest, text, flags=re.M | re.S)
    names = {"__name__": "__main__", "_command": command, "_Path": Path}
    examples = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
    assert doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(examples).failed == 0


def test_the_readmes_links_lead_to_a_file():
    text = PAGES[0].read_text(encoding="utf-8")
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]+)', text)
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))
    assert set(igsim.__all__) - set(listed) == set()
