"""The message for a name that is not known."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

_FEW_ENOUGH_TO_LIST = 40


def unknown(
    kind: str, name: object, valid_names: Iterable[str], aliases: Mapping[str, str] | None = None
) -> str:
    """Suggests the nearest valid name where there is one, and otherwise lists them.

    A name that is near one of the `aliases` gets the valid name that the alias maps to.
    """
    valid = list(valid_names)
    meanings = {**(aliases or {}), **{valid_name: valid_name for valid_name in valid}}
    message = f"unknown {kind} {name!r}"
    if nearest := get_close_matches(str(name).lower(), meanings, n=1):
        return f"{message}; did you mean {meanings[nearest[0]]!r}?"
    if len(valid) <= _FEW_ENOUGH_TO_LIST:
        return f"{message}; choose from {', '.join(valid)}"
    return message
