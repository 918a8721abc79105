"""Where a method that bears a published rule is not the published algorithm."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

from cgx import methods, rules
from cgx._method.description import describe_method


class Departure(NamedTuple):
    """What is said of each part of the named method. Empty where it is the source's."""

    rule: str = ""
    line_search: str = ""
    restart: str = ""


_EXACT = "the source's search is exact"
_WEAK_WOLFE = "the source's search is weak Wolfe"
_CHOSEN_SEARCH = "the search is cgx's choice"
_CHOSEN_CONSTANTS = "the search's constants are cgx's choice"
_NO_RESTART = "Powell's restart (1977) is added"
_CHOSEN_RESTART = "the restart is cgx's choice"

DEPARTURES = {
    **dict.fromkeys(["alnaemi", "cddy1", "cddy2", "cddy3"], Departure()),
    "cddy": Departure(rule="a constant mu is cgx's choice"),
    "khaleel": Departure("rho is cgx's choice", _CHOSEN_CONSTANTS),
    **dict.fromkeys(["alarbo", "dmar"], Departure(line_search=_CHOSEN_CONSTANTS)),
    **dict.fromkeys(["wyl", "nprp", "vhs", "dprp"], Departure(line_search=_CHOSEN_SEARCH)),
    "sd": Departure(line_search=_EXACT),
    "fr": Departure("", _EXACT, "Powell's restart (1977) replaces one every n + 1 steps"),
    **dict.fromkeys(["prp", "hs"], Departure("", _EXACT, _NO_RESTART)),
    "prp+": Departure(line_search="the source's search goes on until the next direction descends"),
    "cd": Departure("", _CHOSEN_CONSTANTS, _CHOSEN_RESTART),
    "dl": Departure("", _CHOSEN_CONSTANTS, _NO_RESTART),
    "dy": Departure("", _WEAK_WOLFE, _NO_RESTART),
    **dict.fromkeys(
        ["ls", "perry", "kh", "ldw", "liu_jiang", "ssml_bfgs"],
        Departure("", _CHOSEN_SEARCH, _CHOSEN_RESTART),
    ),
    "hz": Departure(
        "", "the search has the source's conditions but not its trial steps", _CHOSEN_RESTART
    ),
    "dk": Departure(
        "",
        "approximate Wolfe replaces the source's improved Wolfe search",
        "the source's adaptive restart is left out",
    ),
    "scg": Departure("", _WEAK_WOLFE, "Powell's restart (1977) replaces a test of the angle"),
    "bb": Departure(line_search="the source has no search"),
}

_SAFEGUARDS = (
    "a short first trial, trials that stop short of zero, decrease judged by slopes where f is "
    "lost in rounding, and a fresh start after a stall or a failed search"
)
_NAME_OF_RULE = {rule.__name__: rule.name for rule in rules.Rule.__subclasses__()}


@cache
def _named(name: str) -> dict[str, Any]:
    return describe_method(methods.get(name))


def _is_own(definition: Mapping[str, Any]) -> bool:
    """Whether it is one of cgx's own methods or a variant, which claim no published name."""
    return bool(definition.get("memory") or definition.get("recover"))


def _departures(definition: Mapping[str, Any]) -> list[str]:
    name = _NAME_OF_RULE.get(definition["rule"].get("part"))
    if name is None or _is_own(definition):
        return []
    found = []
    for part, text in DEPARTURES[name]._asdict().items():
        given, usual = definition[part], _named(name)[part]
        if part == "line_search":  # this switch is one of the safeguards, which are told apart
            given, usual = ({**search, "slopes_in_noise": None} for search in (given, usual))
        if given != usual:
            text = (
                "" if part == "rule" else f"the {part.removeprefix('line_')} is not that of {name}"
            )
        found.append(text)
    if definition.get("safeguards", True):  # those that only some methods meet
        if definition["accelerate"]:
            found.append("an accelerated step is kept only if it is no worse")
        if definition["line_search"].get("part") == "WolfeType":
            found.append("a step over which f is linear may be of any length")
    return list(filter(None, found))


def departure_notes(recorded: Iterable[tuple[str, Mapping[str, Any]]]) -> list[str]:
    """Sentences for the table of methods, from each method's label and definition."""
    departing: dict[str, dict[str, None]] = defaultdict(dict)
    guarded: dict[bool, dict[str, None]] = defaultdict(dict)
    for label, definition in recorded:
        if texts := _departures(definition):
            departing["; ".join(texts)][label] = None
        safeguards = definition.get("safeguards", True)
        if not (safeguards and _is_own(definition)):
            guarded[safeguards][label] = None
    notes = [f"Departures of {', '.join(labels)}: {text}." for text, labels in departing.items()]
    for safeguards, labels in guarded.items():
        notes.append(
            f"cgx adds its safeguards to {', '.join(labels)}: {_SAFEGUARDS}. A benchmark with "
            "safeguards=False runs without them."
            if safeguards
            else f"cgx's safeguards are off for {', '.join(labels)}."
        )
    return notes
