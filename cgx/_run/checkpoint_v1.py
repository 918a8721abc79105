"""Reads a checkpoint of version 1, which was one engine's private state, as a stable part.

That engine is gone, so all that is known of it is written here.
"""

import math
from typing import Any

import numpy as np

from cgx._run.checkpoint_file import Archive, Entry
from cgx._support.arrays import real_view
from cgx._support.status import Status
from cgx._support.types import Array

_SMOOTHING, _FINISHING = 4, 5  # phases
_NOTHING, _GRADIENT = 0, 2  # requests
_NO_SLOT = -1
_TILE = 32
_MOST_PAIRS = 100
_HISTORY = np.dtype("i8,f8,f8,f8,f8,f8,f8,?,i8,i8")
_VECTORS = ("x", "d", "best", "mean", "z", *(f"gradient{slot}" for slot in range(4)))
_COUNTS = ("nit", "nfev", "njev", "restarts", "time", "objective_time")
_DEFAULTS = {("SD", True): "auto", ("DK", False): "cg"}  # by rule, and whether there is memory


class _OnLine:
    """x + step d, to the bits that were evaluated. It takes no memory until it is asked for."""

    def __init__(self, x: Entry, d: Entry, step: float) -> None:
        self.x, self.d, self.step = x, d, float(step)
        self.shape, self.dtype = x.shape, x.dtype

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        point = np.asarray(self.d)
        with np.errstate(all="ignore"):
            moved = real_view(point).astype(np.float64, copy=False)
            moved *= self.step
            moved += real_view(np.asarray(self.x))
            real_view(point)[:] = moved
        return point


def _real_entries(x: Entry) -> int:
    return math.prod(x.shape) * (2 if x.dtype.kind == "c" else 1)


def check_layouts(archive: Archive) -> None:
    """The checksum left types and shapes out, so they must follow from the header and from x."""
    header, entries = archive.header, archive.entries
    x = entries["x"]
    n = _real_entries(x)
    if x.dtype.char not in "fdFD" or not x.dtype.isnative:
        raise ValueError(f"x is {x.dtype}")
    recorded = header["engine"]["state"]["nit"] + 1
    for name, entry in entries.items():
        if name in _VECTORS:
            fits = (entry.shape, entry.dtype, entry.fortran_order) == (x.shape, x.dtype, False)
        elif name == "preconditioner":
            fits = entry.dtype.kind in "biufc" and math.prod(entry.shape) <= n * n
        elif name == "history":
            fits = np.can_cast(entry.dtype, _HISTORY) and entry.dtype.isnative
            fits = fits and len(entry.shape) == 1 and entry.shape[0] <= recorded
        elif name == "allvecs":
            fits = (entry.shape[1:], entry.dtype) == (x.shape, x.dtype) or entry.shape == (0,)
            fits = fits and entry.shape[0] <= recorded
        else:
            fits = (entry.shape, entry.dtype) == _memory_layouts(header, n, x.dtype).get(name)
        if not fits:
            raise ValueError(
                f"{name} is {entry.dtype} of shape {entry.shape}, unlike what its header implies"
            )


def _memory_layouts(header: dict[str, Any], n: int, dtype: np.dtype[Any]) -> dict[str, object]:
    if header["plan"] is None:
        return {}
    capacity, count = header["plan"]["pairs"], header["engine"]["memory"]["count"]
    if not 0 <= count <= capacity <= _MOST_PAIRS:
        raise ValueError(f"it claims {count!r} pairs of {capacity!r}")
    kind = np.float32 if header["plan"]["single"] or dtype.char in "fF" else np.float64
    tiles = -(-n // _TILE)
    return {
        **dict.fromkeys(("pairs_s", "pairs_y"), ((count, tiles * _TILE), kind)),
        "diagonal": (((tiles | 1) * _TILE,), kind),
        "pair_products": ((capacity + 2, capacity), np.float64),
    }


def migrate(
    old: dict[str, Any], entries: dict[str, Entry]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays that version 2 would have had, without a private part."""
    state, method, x = old["engine"]["state"], old["method"], entries["x"]
    kept = ("x", "history", "allvecs", "preconditioner")
    arrays: dict[str, Any] = {name: entries[name] for name in kept if name in entries}

    def take(name: str, point: dict[str, Any]) -> dict[str, Any]:
        on_line = _OnLine(x, entries["d"], point["step"])
        arrays[f"{name}_x"] = entries["best"] if point["saved"] else on_line
        if point["slot"] != _NO_SLOT:
            arrays[f"{name}_gradient"] = entries[f"gradient{point['slot']}"]
        return {"f": point["f"], "grad_norm": point["grad_norm"]}

    header = {name: old[name] for name in ("method", "settings", "preconditioned")}
    header |= dict.fromkeys(("best", "pending", "result", "start", "memory", "private"))
    header["counts"] = {name: state[name] for name in _COUNTS}
    header["asked"] = old.get("asked", False)
    header["origin"] = old.get("origin") or {"x0": None, "jac": "pair"}
    is_default = method["recover"] and method["extrapolate"]
    family = method["rule"].get("part"), method["memory"] is not None
    header["default"] = _DEFAULTS.get(family) if is_default else None

    calls = 0
    if differences := old.get("differences"):
        calls = _real_entries(x) * (2 if differences["scheme"] == "3-point" else 1)
    header["objective"] = {
        "epsilon": state["background"]["epsilon"],
        "noise": state["background"]["noise"],
        "gradient_suspect": state["gradient_suspect"],
        "gradient_cost": calls,
    }

    if math.isfinite(state["best"]["f"]):
        header["start"] = {"f": state["start_f"], "grad_norm": state["start_grad_norm"]}
        header["best"] = take("best", state["best"])
    finishing = state["phase"] == _FINISHING and state["request"] != _NOTHING
    if finishing and state["status"] in (Status.MAX_EVALUATIONS, Status.MAX_TIME):
        # Left open, the run meets its limit again unless that has been raised.
        header["pending"] = {"f": take("pending", state["shown"])["f"]}
    elif finishing or state["request"] == _NOTHING:
        header["result"] = {"status": state["status"], **take("result", state["shown"])}
    else:
        header["pending"] = {"f": state["f"] if state["request"] == _GRADIENT else None}
        if state["phase"] == _SMOOTHING:
            arrays["pending_x"] = _OnLine(entries["mean"], entries["d"], 0)
        else:
            arrays["pending_x"] = _OnLine(x, entries["d"], state["step"])

    if (memory := old["engine"]["memory"]) and memory["count"]:
        header["memory"] = {"newest": memory["newest"], "scale": memory["scale"]}
        names = ("pairs_s", "pairs_y", *["diagonal"] * bool(memory["diagonal_started"]))
        arrays |= {name: entries[name] for name in names}
        arrays["pair_ratios"] = np.asarray(entries["pair_products"])[-2, : memory["count"]]
    return header, arrays
