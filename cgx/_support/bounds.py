"""Reads bounds in whatever form people write them."""

import reprlib
from typing import Any, NamedTuple

import numpy as np

from cgx._support.arrays import as_numbers, working_type
from cgx._support.sides import compact_copy, find_held, split_plain_pairs, survey
from cgx._support.types import Array
from cgx._support.warning import warn

_FORMS = (
    "a pair (lower, upper) for each entry, one pair for all, or an object with lb and ub such as "
    "scipy.optimize.Bounds"
)

_SEQUENCES = list, tuple, dict
_HINT = "for (lowers, uppers), write numpy.stack([lowers, uppers], axis=-1)"


class Box(NamedTuple):
    """Flat arrays in the type of the run. One of size 1 holds for all entries."""

    lower: Array
    upper: Array

    @classmethod
    def unbounded(cls, dtype: np.dtype[Any]) -> "Box":
        return cls(np.array([-np.inf], dtype), np.array([np.inf], dtype))

    def held(self, x: Array, gradient: Array) -> Array:
        """Which entries are fixed, or lie on a bound that the gradient does not lead away from."""
        return find_held(x, gradient, self.lower, self.upper)


def as_side(side: object, missing: float) -> Array:
    """One side of the bounds, with `missing` for None."""
    if side is None:
        return np.array(missing)
    if type(side) is np.ndarray and side.dtype.kind in "iuf" and side.flags.aligned:
        return np.asarray(side, np.float64)
    if isinstance(side, list | tuple) or getattr(side, "dtype", None) == np.dtype(object):
        entries = np.array(side, dtype=object)
        flat = [missing if entry is None else entry for entry in entries.flat]
        # An entry may itself be an array of one number.
        plain = [np.ravel(v)[0] if getattr(v, "shape", ()) == (1,) else v for v in flat]
        side = as_numbers("bounds", plain).reshape(entries.shape)
    values = as_numbers("bounds", side)
    if values.dtype.kind == "c":
        raise ValueError("bounds must be real, but these are complex")
    return values.astype(np.float64)


def _split_pairs(given: Any, x0: Array) -> tuple[object, object]:
    if isinstance(given, str | bytes | dict | set) or not hasattr(given, "__len__"):
        raise TypeError(f"bounds must be {_FORMS}; got {reprlib.repr(given)}")
    try:
        pairs = np.asarray(given)
    except ValueError:  # ragged
        pairs = np.fromiter(given, object)
        if all(np.shape(pair) == (2,) for pair in map(_as_objects, given)):
            pairs = np.array([_as_objects(pair) for pair in given])
    if pairs.ndim == 3 and pairs.shape[1:] == (2, 1):
        pairs = pairs[..., 0]
    one_pair = pairs.shape in ((2,), (1, 2)) and all(np.size(side) == 1 for side in pairs.flat)
    if not (one_pair or pairs.shape in ((x0.size, 2), (*x0.shape, 2))):
        raise ValueError(
            f"bounds has shape {pairs.shape}, but x0 has {x0.size} entries: give {_FORMS}"
            + f"; {_HINT}" * (pairs.shape[:1] == (2,))
        )
    return pairs[..., 0], pairs[..., 1]


def _warn_if_transposed(given: Any, lower: Array, upper: Array, x0: Array) -> None:
    """With two variables, `(lowers, uppers)` has the shape of two pairs, and is read as such."""
    pairs = list(zip(lower.tolist(), upper.tolist(), strict=True))
    written_as_pairs = isinstance(given, list) and isinstance(given[0], tuple)
    all_fixed = all(low == high for low, high in pairs)
    if written_as_pairs and not all_fixed:
        return
    ends = [end for pair in pairs for end in pair]
    # None has become the infinity that suits its place in a pair.
    lowers = [-np.inf if end == np.inf else end for end in ends[: len(pairs)]]
    uppers = [np.inf if end == -np.inf else end for end in ends[len(pairs) :]]
    others = list(zip(lowers, uppers, strict=True))
    if others == pairs or not all(low < high for low, high in others):
        return
    x = x0.real.ravel().tolist()
    fits_pairs, fits_others = (
        all(low <= entry <= high for entry, (low, high) in zip(x, reading, strict=True))
        for reading in (pairs, others)
    )
    written_as_sides = isinstance(given, tuple) and not isinstance(given[0], tuple)
    message = f"bounds is read as a pair (lower, upper) for each entry, here {pairs}; {_HINT}"
    if not survey(lower, upper)[0]:
        raise ValueError(f"some bounds are crossed or admit no finite number: {message}")
    if all_fixed:
        warn(f"every entry of x is fixed: {message}")
    elif written_as_sides or (fits_others and not fits_pairs):
        warn(f"{message}. A list of tuples is taken as pairs without this warning.")


def _as_objects(pair: Any) -> Array:
    return np.fromiter(pair, object) if isinstance(pair, list | tuple) else np.asarray(pair, object)


def _flatten(side: Array, name: str, x0: Array) -> Array:
    if side.size != 1 and side.shape != (x0.size,):
        try:
            side = np.broadcast_to(side, x0.shape)
        except ValueError:
            raise ValueError(
                f"the {name} bounds have shape {side.shape}, but x0 has shape {x0.shape}"
            ) from None
    return side if side.ndim == 1 else side.reshape(-1)


def _read_sides(lower: object, upper: object, x0: Array) -> tuple[Array, Array]:
    return (
        _flatten(as_side(lower, -np.inf), "lower", x0),
        _flatten(as_side(upper, np.inf), "upper", x0),
    )


def _refuse(bad: Array, lower: Array, upper: Array, x0: Array, fault: str) -> None:
    if np.count_nonzero(bad):
        first = int(bad.argmax())
        index = tuple(int(i) for i in np.unravel_index(first, x0.shape)) if x0.ndim > 1 else first
        pair = tuple(float(side[first % side.size]) for side in (lower, upper))
        raise ValueError(f"the bounds {pair} of entry {index} {fault}")


def _refuse_unusable(lower: Array, upper: Array, x0: Array) -> None:
    _refuse(np.isnan(lower) | np.isnan(upper), lower, upper, x0, "hold NaN; None means no bound")
    _refuse(lower > upper, lower, upper, x0, "are crossed: the lower one is above the upper")
    _refuse((lower == np.inf) | (upper == -np.inf), lower, upper, x0, "admit no finite number")


def round_inwards(side: Array, dtype: np.dtype[Any], inwards: float) -> Array:
    with np.errstate(over="ignore", under="ignore"):
        rounded = side.astype(dtype)
        outside = rounded < side if inwards > 0 else rounded > side
        np.nextafter(rounded, dtype.type(inwards), out=rounded, where=outside)
    return rounded


def read_bounds(given: Any, x0: Array) -> Box | None:
    """A copy of the bounds, or None if they bound nothing."""
    if given is None or (isinstance(given, _SEQUENCES) and len(given) == 0):
        return None
    if isinstance(given, Box):
        lower, upper = _read_sides(*given, x0)
    elif hasattr(given, "lb") and hasattr(given, "ub"):
        lower, upper = _read_sides(given.lb, given.ub, x0)
    else:
        given = list(given) if hasattr(given, "__next__") else given
        plain = split_plain_pairs(given, x0.size)
        lower, upper = plain or _read_sides(*_split_pairs(given, x0), x0)
        if lower.size > 1 and len(given) == 2:
            _warn_if_transposed(given, lower, upper, x0)
    usable, bounded = survey(lower, upper)
    if not usable:
        _refuse_unusable(lower, upper, x0)
    if not bounded:
        return None
    lower, upper, dtype = compact_copy(lower), compact_copy(upper), working_type(x0.dtype)
    if dtype == lower.dtype:
        return Box(lower, upper)
    if dtype.kind == "c":
        fault = "cannot apply to a complex x0, whose entries have no order"
        _refuse(np.isfinite(lower) | np.isfinite(upper), lower, upper, x0, fault)
    box = Box(round_inwards(lower, dtype, np.inf), round_inwards(upper, dtype, -np.inf))
    empty = (box.lower > box.upper) | (box.lower == np.inf) | (box.upper == -np.inf)
    _refuse(empty, lower, upper, x0, f"admit no {dtype}; widen them, or make x0 float64")
    return box
