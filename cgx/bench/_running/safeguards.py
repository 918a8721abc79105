"""A method without the safeguards that cgx adds to what a paper prescribes."""

from dataclasses import replace

from cgx._method.method import Method
from cgx.bench._running.solvers import Solver
from cgx.line_search import LineSearch


def without_safeguards(solver: Solver) -> Solver:
    """cgx's own methods stay as they are, since the safeguards are a part of them."""
    if not isinstance(solver, Method) or solver.source == "cgx":
        return solver
    search = solver.line_search
    if isinstance(search, LineSearch):
        search = replace(search, slopes_in_noise=False)
    return solver.replace(line_search=search, safeguards=False)
