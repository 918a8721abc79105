"""The 27 nonlinear regressions of NIST's Statistical Reference Datasets, each from two starts.

nist.json holds the data, the starts and the certified values, which the National Institute of
Standards and Technology publishes at https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy import arctan, cos, exp, pi, sin

Array = Any
COMPLEX_STEP = 1e-100


def saturation(b: Array, x: Array) -> Array:
    return b[0] * (1 - exp(-b[1] * x))


def chwirut(b: Array, x: Array) -> Array:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def two_peaks(b: Array, x: Array) -> Array:
    peaks = sum(b[k] * exp(-(((x - b[k + 1]) / b[k + 2]) ** 2)) for k in (2, 5))
    return b[0] * exp(-b[1] * x) + peaks


def three_decays(b: Array, x: Array) -> Array:
    return sum(b[k] * exp(-b[k + 1] * x) for k in (0, 2, 4))


def cubic_ratio(b: Array, x: Array) -> Array:
    return (b[0] + x * (b[1] + x * (b[2] + x * b[3]))) / (1 + x * (b[4] + x * (b[5] + x * b[6])))


def three_cycles(b: Array, x: Array) -> Array:
    cycles = ((12, b[1], b[2]), b[3:6], b[6:9])
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in cycles)


MODELS: dict[str, Callable[..., Array]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": saturation,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": three_cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": two_peaks,
    "Gauss2": two_peaks,
    "Gauss3": two_peaks,
    "Hahn1": cubic_ratio,
    "Kirby2": lambda b, x: (b[0] + x * (b[1] + x * b[2])) / (1 + x * (b[3] + x * b[4])),
    "Lanczos1": three_decays,
    "Lanczos2": three_decays,
    "Lanczos3": three_decays,
    "MGH09": lambda b, x: b[0] * x * (x + b[1]) / (x * (x + b[2]) + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, time, heat: b[0] - b[1] * time * exp(-b[2] * heat),  # of log y
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": cubic_ratio,
}


@dataclass(frozen=True, eq=False)
class Regression:
    """f is the sum of the squared residuals."""

    name: str
    model: Callable[..., Array]
    x: Array
    y: Array
    x0: Array
    certified: Array
    least: float

    def residuals(self, b: Array) -> Array:
        return self.model(b, *self.x) - self.y

    def jacobian(self, b: Array) -> Array:
        """A row for each parameter, exact to rounding (Squire and Trapp 1998)."""
        points = b[:, None] + COMPLEX_STEP * 1j * np.eye(b.size)
        return self.model(points[:, :, None], *self.x).imag / COMPLEX_STEP

    def value(self, b: Array) -> float:
        r = self.residuals(b)
        return float(r @ r)

    def value_and_grad(self, b: Array) -> tuple[float, Array]:
        r = self.residuals(b)
        return float(r @ r), 2 * self.jacobian(b) @ r

    def digits(self, b: Array) -> float:
        """The correct digits of the worst parameter. NIST certifies 11."""
        return float(-np.log10(max(np.abs(b / self.certified - 1).max(), 1e-11)))

    def errors(self) -> Array:
        """The roots of the diagonal of the inverse Hessian of f at the certified values.

        With J = QR and S = sum(r_i Hessian(r_i)), the Hessian is 2 R' (I + inv(R') S inv(R)) R.
        That form avoids J'J, which loses twice the digits.
        """
        b, r = self.certified, self.residuals(self.certified)
        steps = 1e-6 * np.diag(b)
        second = [(self.jacobian(b + h) - self.jacobian(b - h)) @ r / (2 * h.sum()) for h in steps]
        root = np.linalg.inv(np.linalg.qr(self.jacobian(b).T, mode="r"))
        inner = np.eye(b.size) + root.T @ np.array(second) @ root
        return np.sqrt(np.diag(root @ np.linalg.solve(inner, root.T)) / 2)


def regressions() -> list[Regression]:
    sets = json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
    return [
        Regression(
            f"{name}/{number}",
            MODELS[name],
            np.array(data["x"]),
            np.log(data["y"]) if name == "Nelson" else np.array(data["y"]),
            np.array(start),
            np.array(data["certified"]),
            data["rss"],
        )
        for name, data in sets.items()
        for number, start in enumerate(data["starts"], 1)
    ]
