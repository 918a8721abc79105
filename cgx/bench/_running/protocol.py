"""The terms on which every solver in a benchmark runs."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cgx._run.settings import read_settings
from cgx._support.names import unknown
from cgx.bench._running.box import Box
from cgx.bench._running.meter import Point


@dataclass(frozen=True)
class Protocol:
    """Settings of cgx.minimize, which the runner applies to the peers too."""

    # Always given to cgx.minimize, so that no method ends by a test of its own choice.
    gtol: float = 1e-5
    norm: float = np.inf
    ftol: float | None = None
    maxiter: int | None = None
    maxfev: int | None = None
    max_time: float | None = None
    threads: int = 1

    @classmethod
    def checked(cls, settings: Mapping[str, Any]) -> "Protocol":
        names = [field.name for field in fields(cls)]
        for name in settings:
            if name not in names:
                raise ValueError(unknown("benchmark setting", name, names))
        checked = read_settings(settings)
        return cls(
            **{name: getattr(checked, name) for name in names if settings.get(name) is not None}
        )

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def iteration_limit(self, n: int) -> int:
        """The limit of a cgx method, which stands in for each peer's own default."""
        return read_settings(self.settings()).iteration_limit(n)

    def gradient_norm(self, point: Point, box: Box | None) -> float:
        """Of the projected gradient, if there are bounds."""
        gradient = box.projected_gradient(point.x, point.gradient) if box else point.gradient
        return float(np.linalg.norm(gradient, self.norm))

    def within_budget(self, evaluations: int) -> bool:
        return self.maxfev is None or evaluations <= self.maxfev
