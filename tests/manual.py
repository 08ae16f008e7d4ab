"""The manual's pages and examples."""

import re
import shlex
from contextlib import chdir
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = ["../README.md", *sorted(path.name for path in (ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


def commands(name):
    return [shlex.split(line, comments=True) for b in blocks(name, "sh") for line in b.splitlines()]


def follow(desk, command):
    """As it is written, among the files in the desk's folder, and on that workspace."""
    assert command[0] == "marginflow" and command[-2:] == ["--home", "desk"]
    with chdir(desk.home):
        done = desk(*command[1:-2])
    assert done.status == 0, done.err
    return done
