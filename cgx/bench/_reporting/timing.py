"""What the times of a comparison cover, and whether they favour compiled methods."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from cgx._method.description import own_names
from cgx.bench._reading.remarks import some
from cgx.bench._reporting.measures import Measure
from cgx.bench._reporting.statistics import Grid
from cgx.bench._rows import CLOCKS

_THROUGH_PYTHON = "the whole solver"


def _in_python(method: Mapping[str, Any]) -> str:
    """Which parts of a manifest's method are called through Python. Empty if none is."""
    definition = method["definition"]
    if not isinstance(definition, dict):
        return _THROUGH_PYTHON
    parts = [part for part in ("rule", "line_search", "restart") if own_names(definition[part])]
    return " and ".join(f"the {part.replace('_', ' ')}" for part in parts)


def time_note(grid: Grid, measures: list[Measure], brief: bool = False) -> str:
    """A sentence for a table, or a `brief` one for a plot, if the measures include time."""
    if not any("time" in measure.columns for measure in measures):
        return ""
    recorded = [(label, terms) for _, label, terms in grid.terms if terms]
    clocks = {terms.settings.get("clock", "wall") for _, terms in recorded}
    if "wall" not in clocks:  # and if they are several, that is told among the unequal terms
        return f"Times cover {CLOCKS[clocks.pop()]}." if len(clocks) == 1 else ""
    kinds: dict[str, dict[str, None]] = defaultdict(dict)
    for label, terms in recorded:
        kinds[_in_python(terms.method)][label] = None
    # A peer may be compiled behind its Python interface, and a solver function is not.
    solvers = {str(t.method["definition"]) for _, t in recorded}
    if len(kinds) == 1 and not (_THROUGH_PYTHON in kinds and len(solvers) > 1):
        return ""
    if brief:
        return "Times favour compiled code over Python."
    kinds.pop("", None)
    listed = "; ".join(f"{kind} of {some(labels)}" for kind, labels in kinds.items())
    is_plain = _THROUGH_PYTHON not in kinds and not any(
        terms.method["definition"].get("memory") for _, terms in recorded
    )
    return (
        f"Times favour compiled code, since the same steps take longer through Python ({listed}). "
        f"A benchmark with clock='{'vectors' if is_plain else 'objective'}' times all alike."
    )
