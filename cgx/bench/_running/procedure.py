"""How every run of a benchmark is conducted, beside the protocol of its suite."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cgx._method.method import Method
from cgx._support import checks
from cgx._support.names import unknown
from cgx.bench._rows import CLOCKS
from cgx.bench._running.fingerprint import fingerprint
from cgx.bench._running.solver_function import SolverFunction
from cgx.bench._running.solvers import Solver
from cgx.bench._running.state import Columns, Stop, check_takes_state, in_words


@dataclass(frozen=True)
class Procedure:
    separate: bool = False
    repeats: int = 1
    clock: str = "wall"
    safeguards: bool = True
    stop: Stop | None = None
    columns: Columns = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.flag("safeguards", self.safeguards)
        if not isinstance(self.clock, str) or self.clock not in CLOCKS:
            raise ValueError(unknown("clock", str(self.clock), list(CLOCKS)))
        if self.stop is not None:
            check_takes_state("stop", self.stop)

    def check_applies_to(self, solvers: Mapping[str, Solver]) -> None:
        for label, solver in solvers.items():
            # The work of a method with memory is not all in passes over the vectors.
            if self.clock == "vectors" and (not isinstance(solver, Method) or solver.memory):
                raise ValueError(
                    f"clock='vectors' times only cgx's methods without memory, and so not {label}; "
                    "clock='objective' times any solver"
                )
            if self.stop and isinstance(solver, SolverFunction) and not solver.reports_steps:
                raise ValueError(
                    f"stop cannot see the iterates of {label}; give it a parameter called "
                    "callback, and call that with x after each iteration"
                )

    def settings(self) -> dict[str, Any]:
        """As run.json has them. Defaults are left out, as they are in earlier releases' files."""
        settings: dict[str, Any] = {"separate": self.separate}
        for name in ("repeats", "clock", "safeguards"):
            if getattr(self, name) != getattr(Procedure, name):
                settings[name] = getattr(self, name)
        if self.stop is not None:
            settings |= {"stop": in_words(self.stop), "stop_digest": fingerprint(self.stop)}
        return settings
