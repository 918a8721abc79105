"""Finds the test function that a paper's name for it means."""

import re
from functools import cache
from unicodedata import normalize

from cgx import problems

_PUNCTUATION = re.compile(r"[\W_]+")
_REWRITES = (
    (re.compile(r"\((cute|cutest|cuter)\)|\b(function|problem)$|\band\b"), ""),
    (re.compile(r"^ext?\b"), "extended"),
    (re.compile(r"^(gen|generalised)\b"), "generalized"),
)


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
    if found := _catalogue().get(spelling_key(name)):
        return found
    if name.isalnum():
        return None
    name = name.casefold()
    for pattern, replacement in _REWRITES:
        name = pattern.sub(replacement, name)
    key = spelling_key(name)
    if found := _catalogue().get(key):
        return found
    found = _catalogue().get(key.removeprefix("extended"), "")
    return found if found.startswith("ext_") else None
