"""Finds what would make a comparison misleading: unequal terms, and different minima."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgx.bench._frame import TERMS
from cgx.bench._reading.remarks import some
from cgx.bench._reporting.measures import Measure
from cgx.bench._reporting.parts import parts_of
from cgx.bench._reporting.statistics import Grid
from cgx.bench._rows import InstanceKey, Terms
from cgx.bench._running.protocol import Protocol

_LIMITED_BY = {"maxiter": "iterations", "maxfev": "evaluations", "gtol": "grad_norm"}
_AFFECTING_TIMES = ("machine", "threads", "repeats", "clock")
_LEFT_OUT_AT_DEFAULT = {"repeats": 1, "clock": "wall", "safeguards": True}
_GAP_PER_GTOL = 100
_ROUNDING, _PRINTED_ROUNDING = 1e-9, 1e-2


def caution(unequal: dict[str, str], measures: list[Measure]) -> str:
    """A line for a table or a plot of these measures, if the differences bear on them."""
    timed = any("time" in measure.columns for measure in measures)
    names = [name for name in unequal if timed or name not in _AFFECTING_TIMES]
    return f"Not on equal terms: {', '.join(names)}." if names else ""


def unequal_terms(grid: Grid) -> dict[str, str]:
    """For each setting in which the rows differ, a sentence that says how."""
    recorded = [(suite, method, terms) for suite, method, terms in grid.terms if terms]
    found = (
        _unequal_settings(recorded)
        | _unequal_definitions(recorded)
        | _unequal_problems(grid, recorded)
    )
    if recorded and len(recorded) < len(grid.terms):
        found = _beyond_limits(grid, recorded) | found
    return found


def _unequal_settings(recorded: list[tuple[str, str, Terms]]) -> dict[str, str]:
    """Each suite has its own stopping rule, so settings need to agree only within one."""
    by_suite: dict[str, list[tuple[str, dict[str, Any]]]] = defaultdict(list)
    for suite, method, terms in recorded:
        by_suite[suite].append((method, {**terms.settings, "machine": terms.machine}))
    found = {}
    for suite, runs in by_suite.items():
        for name in dict.fromkeys(name for _, settings in runs for name in settings):
            methods: dict[Any, dict[str, None]] = defaultdict(dict)
            for method, settings in runs:
                methods[settings.get(name, _LEFT_OUT_AT_DEFAULT.get(name))][method] = None
            if len(methods) > 1:
                values = (f"{_shown(value)} for {some(names)}" for value, names in methods.items())
                affects = ", which affects times" * (name in _AFFECTING_TIMES)
                where = f" on the suite {suite}" if suite else ""
                found[name] = f"the runs{where} differ in {name}{affects}: {some(values, '; ')}"
    if code := found.pop("stop_digest", None):  # the same words may stand for different code
        found.setdefault("stop", code.replace("stop_digest", "the code of stop"))
    return found


def _shown(value: Any) -> str:
    return "not set" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _unequal_definitions(recorded: list[tuple[str, str, Terms]]) -> dict[str, str]:
    definitions = defaultdict(set)
    for _, method, terms in recorded:
        definitions[method].add(parts_of(terms.method))
    if several := [method for method, parts in definitions.items() if len(parts) > 1]:
        return {"definition": f"one label stands for different methods: {some(several)}"}
    return {}


def _unequal_problems(grid: Grid, recorded: list[tuple[str, str, Terms]]) -> dict[str, str]:
    found = {}
    for name, what in (("bounds", "bounds"), ("function", "code or start")):
        if len({getattr(terms, name) for _, _, terms in recorded}) < 2:
            continue
        digests = defaultdict(set)
        for key, terms in zip(grid.frame.keys(), grid.frame[TERMS], strict=True):
            # No bounds are a choice of bounds, but no digest of a function says nothing.
            if terms and (name == "bounds" or terms.function):
                digests[key].add(getattr(terms, name))
        if differing := [InstanceKey(*key) for key, seen in digests.items() if len(seen) > 1]:
            found[name] = f"the runs differ in the {what} of {some(differing)}"
    return found


def _stops_on_gtol_alone(settings: Mapping[str, Any]) -> bool:
    return "ftol" not in settings and "stop" not in settings


def _beyond_limits(grid: Grid, recorded: list[tuple[str, str, Terms]]) -> dict[str, str]:
    """A table records no settings, but its figures can show that they were laxer."""
    settings = {suite: terms.settings for suite, _, terms in recorded}
    frame = grid.frame
    runs = zip(frame["suite"], frame["solved"], frame[TERMS], strict=True)
    typed = [(at, suite) for at, (suite, solved, terms) in enumerate(runs) if solved and not terms]
    found = {}
    for name, column in _LIMITED_BY.items():
        limits = {
            suite: float(given.get(name, np.inf))
            for suite, given in settings.items()
            if name != "gtol" or _stops_on_gtol_alone(given)
        }
        values = frame[column]
        if beyond := [at for at, suite in typed if (values[at] or 0) > limits.get(suite, np.inf)]:
            listed = some(
                beyond, describe=lambda at: f"{frame['method'][at]} on {frame.row(at).instance}"
            )
            found[name] = (
                f"counted as solved with {column} above the others' {name} of "
                f"{limits[frame['suite'][beyond[0]]]:g}: {listed}"
            )
    return found


def different_minima(grid: Grid) -> NDArray[np.bool_]:
    """For each instance, whether the runs that solved it ended at clearly different f.

    The test for being solved is absolute, so the gap is too, and a large constant in f cannot hide
    it. A table's f may be rounded to three digits, and another stopping rule may leave as few.
    """
    f = grid.minima()
    if np.isnan(f).all():
        return np.zeros(len(f), dtype=np.bool_)
    known = {
        t: t.settings["gtol"] for *_, t in grid.terms if t and _stops_on_gtol_alone(t.settings)
    }
    gtol = np.array([known.get(t, np.nan) for t in grid.frame[TERMS]], float)[grid.positions]
    is_typed = (np.isnan(gtol) & ~np.isnan(f)).any(axis=1)
    tightest = np.fmin.reduce(np.where(np.isnan(f), np.nan, gtol), axis=1)
    low, high = np.fmin.reduce(f, axis=1), np.fmax.reduce(f, axis=1)
    allowed = _GAP_PER_GTOL * np.nan_to_num(tightest, nan=Protocol.gtol)
    with np.errstate(invalid="ignore", over="ignore"):
        allowed += np.where(is_typed, _PRINTED_ROUNDING, _ROUNDING) * np.abs(low)
        return np.asarray(high - low > allowed)
