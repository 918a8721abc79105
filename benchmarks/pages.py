"""Writes measured tables into the pages under docs/."""

import importlib.metadata
import os
import platform
import re
from pathlib import Path

from cgx.bench._reporting.markup import Table, render

DOCS = Path(__file__).resolve().parent.parent / "docs"
FIGURES = DOCS / "measurements" / "figures"


def fill(page: str, name: str, content: str) -> str:
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    page, found = re.subn(
        f"{begin}.*{end}", lambda _: f"{begin}\n\n{content}\n\n{end}", page, flags=re.S
    )
    if not found:
        raise SystemExit(f"the page lacks the markers {begin} and {end}")
    return page


def publish(page: Path | None, name: str, *tables: Table) -> None:
    """Print tables, and put them between a page's markers if there is a page."""
    print(render(list(tables), "text"), end="\n\n", flush=True)
    if page is not None:
        text = fill(page.read_text(encoding="utf-8"), name, render(list(tables), "markdown"))
        page.write_text(text, encoding="utf-8")


def describe_machine(*packages: str) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    return (
        f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores; "
        f"Python {platform.python_version()}, {versions}."
    )
