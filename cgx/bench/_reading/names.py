"""Finds the test function that a paper's name for it means."""

import re
from functools import cache
from unicodedata import normalize

from cgx import problems

_PUNCTUATION = re.compile(r"[\W_]+")
_REWRITES = {
    r"\((cute|cutest|cuter)\)|\b(function|problem)$|\band\b": "",
    r"^ext?\b": "extended",
    r"^(gen|generalised)\b": "generalized",
}


def spelling_key(name: str) -> str:
    return _PUNCTUATION.sub("", normalize("NFKC", name[:1000]).casefold()) or name


@cache
def _catalogue() -> dict[str, str]:
    return {
        spelling_key(spelling): name
        for name in problems.names()
        for spelling in (name, *problems.get(name).aliases)
    }


def catalogue_name(name: str) -> str | None:
    if (found := _catalogue().get(spelling_key(name))) or name.isalnum():
        return found
    for pattern, replacement in _REWRITES.items():
        name = re.sub(pattern, replacement, name.casefold())
    short = _catalogue().get(spelling_key(name).removeprefix("extended"), "")
    return _catalogue().get(spelling_key(name), short if short.startswith("ext_") else None)
