"""The built-in methods by name.

A name selects a published rule with a search and a restart. The manual lists where these depart
from the source.
"""

from typing import Any as _Any

from cgx import line_search as _search
from cgx import restarts as _restarts
from cgx import rules as _rules
from cgx._method.limited_memory import LimitedMemory as _LimitedMemory
from cgx._method.method import Method as _Method
from cgx._support.names import scipy_hint as _scipy_hint
from cgx._support.names import unknown as _unknown

__all__ = ["get", "names"]

# Every rule is a method, with strong Wolfe and Powell's restart unless it departs from them here.
_DEPARTURES: dict[str, dict[str, _Any]] = {
    **{
        name: {"restart": None}
        for name in ("prp+", "wyl", "nprp", "vhs", "dprp", "dmar", "khaleel")
    },
    **{
        name: {
            "line_search": _search.ApproximateWolfe(),
            "restart": _restarts.Periodic(per_variable=6),
        }
        for name in ("hz", "dk")
    },
    "alnaemi": {
        "line_search": _search.WolfeType(),
        "restart": (_restarts.Powell(), _restarts.Periodic()),
    },
    "alarbo": {"accelerate": True},
    "bb": {
        "line_search": _search.NonmonotoneArmijo(interpolate=False),
        "restart": None,
        "unit_step": True,
    },
}

# The numbers of cgx's own methods were tuned on CUTEst. Their searches are loose, since most steps
# are accepted or extrapolated from the first trial. The periodic restart is for narrow curved
# valleys, where old curvature no longer holds; the 6n of "cg" is Hager and Zhang's.
_AUTO = _Method(
    _rules.SD(),
    _search.WeakWolfe(c2=0.8, interpolate=False),
    _restarts.Periodic(per_variable=30),
    extrapolate=True,
    memory=_LimitedMemory(),
    opening=0.3,
    recover=True,
    name="auto",
    source="cgx",
)
_METHODS = {
    "auto": _AUTO,
    "cg": _Method(
        _rules.DK(),
        _search.GeneralizedWolfe(sigma1=0.9, sigma2=0.9),
        (_restarts.Powell(0.9), _restarts.Periodic(per_variable=6)),
        extrapolate=True,
        opening=0.3,
        recover=True,
        name="cg",
        source="cgx",
    ),
    "lbfgs": _AUTO.replace(memory=_LimitedMemory(full_matrix=False), name="lbfgs", source="cgx"),
    "bfgs": _AUTO.replace(memory=_LimitedMemory(full_matrix=True), name="bfgs", source="cgx"),
    **{
        rule.name: _Method(
            rule(), name=rule.name, source=rule.source, **_DEPARTURES.get(rule.name, {})
        )
        for rule in _rules.Rule.__subclasses__()
    },
}
_ALIASES = {"pr": "prp", "l-bfgs": "lbfgs"}
# Only for suggestions.
_SPELLED_OUT = {
    "fletcher-reeves": "fr",
    "polak-ribiere": "prp",
    "hestenes-stiefel": "hs",
    "dai-yuan": "dy",
    "dai-kou": "dk",
    "hager-zhang": "hz",
    "barzilai-borwein": "bb",
    "steepest descent": "sd",
    "l-bfgs-b": "auto",
}


def names() -> list[str]:
    """The names that `get` and `cgx.minimize` accept: cgx's own four, then the published ones."""
    return list(_METHODS)


def get(name: str) -> _Method:
    """The method of this name, in any letter case. Use its `replace` to make a variant."""
    if not isinstance(name, str):
        raise TypeError(f"a method's name must be a string, got {name!r}")
    key = name.lower()
    try:
        return _METHODS[_ALIASES.get(key, key)]
    except KeyError:
        raise ValueError(
            _unknown("method", name, _METHODS, _SPELLED_OUT) + _scipy_hint(key)
        ) from None
