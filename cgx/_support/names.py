"""The message for a name that is not known."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

_FEW_ENOUGH_TO_LIST = 40
_ONLY_IN_SCIPY = (
    *("l-bfgs-b", "nelder-mead", "powell", "newton-cg", "tnc", "cobyla", "cobyqa", "slsqp"),
    *("dogleg", "trust-constr", "trust-ncg", "trust-exact", "trust-krylov"),
    *("maxcor", "maxfun", "maxls", "iprint", "xrtol", "hess_inv0", "factr", "pgtol"),
)


def scipy_hint(name: object) -> str:
    """What to add to the message for a method or an option that only SciPy has."""
    if name not in _ONLY_IN_SCIPY:
        return ""
    return "\nA call written for SciPy runs as it is with: from cgx.compat import minimize"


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
