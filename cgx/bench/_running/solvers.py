"""Turns the `methods` of a benchmark into labelled solvers."""

from collections.abc import Iterable, Mapping
from typing import Any

from cgx import methods as catalogue
from cgx._method.method import Method
from cgx._support.names import unknown
from cgx.bench._arguments import as_list
from cgx.bench._rows import check_name
from cgx.bench._running.instances import Instance
from cgx.bench._running.peers import PEERS, Peer
from cgx.bench._running.solver_function import SolverFunction, is_solver_function

Solver = Method | Peer | SolverFunction


def _resolve(item: Any) -> Solver:
    if isinstance(item, Solver):
        return item
    if isinstance(item, str):
        if peer := PEERS.get(item.lower()):
            peer.load()
            return peer
        try:
            return catalogue.get(item)
        except ValueError:
            raise ValueError(unknown("method", item, [*catalogue.names(), *PEERS])) from None
    if is_solver_function(item):
        return SolverFunction(item)
    try:
        return Method(rule=item)
    except TypeError as error:
        raise TypeError(f"{error}; a complete solver is a function of (fun, x0)") from None


def _default_label(item: Any, solver: Solver) -> str:
    if isinstance(item, str):
        return item.lower()
    if not isinstance(solver, Method):
        return solver.name
    rule_name = getattr(solver.rule, "__name__", type(solver.rule).__name__)
    return solver.name or rule_name.strip("<>")


def resolve_methods(methods: Any) -> dict[str, Solver]:
    """Label -> solver. Different methods that share a name are numbered."""
    solvers: dict[str, Solver] = {}

    def taken(label: str) -> bool:
        # Saved tables are read without regard to letter case.
        return label.casefold() in map(str.casefold, solvers)

    if isinstance(methods, Mapping):
        for label, item in methods.items():
            if taken(check_name("method", label)):
                raise ValueError(f"the label {label!r} differs from another in letter case alone")
            solvers[label] = _resolve(item)
    else:
        for item in as_list(methods):
            solver = _resolve(item)
            label = name = check_name("method", _default_label(item, solver))
            if solvers.get(name) == solver:
                raise ValueError(f"the method {name} is given twice")
            number = 1
            while taken(label):
                number += 1
                label = f"{name} ({number})"
            solvers[label] = solver
    if not solvers:
        raise ValueError("there are no methods to run")
    return solvers


def check_take_bounds(solvers: Mapping[str, Solver], instances: Iterable[Instance]) -> None:
    """A solver that ignored the bounds would be solving another problem."""
    bounded = next((instance for instance in instances if instance.box), None)
    for label, solver in solvers.items():
        if bounded and not isinstance(solver, Method) and not solver.takes_bounds:
            able = " and ".join(name for name, peer in PEERS.items() if peer.takes_bounds)
            is_peer = isinstance(solver, Peer)
            hint = f"the peers {able} can" if is_peer else "give it a parameter called bounds"
            raise ValueError(f"{label} cannot take the bounds of {bounded.key}; {hint}")
