"""The manual names everything that a user can choose or receive."""

import dataclasses
from pathlib import Path

import pytest

import cgx
from cgx._run.observer import HISTORY_TYPE
from cgx._run.settings import _CHECKS

DOCS = Path(__file__).parents[2] / "docs"
OWN = ("auto", "cg", "lbfgs", "bfgs")


def field_names(kind):
    return [field.name for field in dataclasses.fields(kind)]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference/methods.md", [name for name in cgx.methods.names() if name not in OWN]),
        ("guides/default-method.md", [f'"{name}"' for name in OWN]),
        (
            "reference/methods.md",
            [kind.__name__ for kind in cgx.line_search.LineSearch.__subclasses__()],
        ),
        ("reference/methods.md", field_names(cgx.Method)),
        ("reference/settings.md", list(_CHECKS)),
        ("guides/converged.md", [status.name for status in cgx.Status]),
        ("reference/settings.md", HISTORY_TYPE.names),
    ],
    ids=["methods", "own methods", "searches", "parts", "settings", "statuses", "history"],
)
def test_a_page_has_every_name(page, names):
    text = (DOCS / page).read_text(encoding="utf-8")
    assert [name for name in names if f"`{name}`" not in text and f"`{name}(" not in text] == []
