"""Profiles and convergence plots. Curves differ in dash and marker too, so they read in grey."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cgx._support import checks
from cgx.bench._extras import require
from cgx.bench._labels import to_mathtext
from cgx.bench._reporting.measures import Measure
from cgx.bench._reporting.statistics import Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IMAGE_FORMATS = ("png", "svg", "pdf", "eps")
DEFAULT_DPI = 150
# With the markers' fill, these give 40 curves that differ without their colours.
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#aa4499", "#b8860b", "#666666")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)))
_MARKERS = "os^Dv*xP<+"
_MARKERS_PER_CURVE = 6
_LEGEND_ROWS = 16

_LARGEST_DPI = 2400
# Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
_TRUETYPE = {"pdf.fonttype": 42, "ps.fonttype": 42}

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Look:
    title: str | None = None
    dpi: float = DEFAULT_DPI
    tau_max: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.title, str | None):
            raise TypeError(f"title must be a text, not {self.title!r}")
        if not 10 <= checks.positive("dpi", self.dpi) <= _LARGEST_DPI:
            raise ValueError(f"dpi must be from 10 to {_LARGEST_DPI}, not {self.dpi}")
        if self.tau_max is not None and not 1 < checks.positive("tau_max", self.tau_max) < np.inf:
            raise ValueError(f"tau_max must be finite and greater than 1, not {self.tau_max}")


def _axes() -> Any:
    # Without pyplot there is no window, no global state and no need for a display.
    figure = require("matplotlib.figure", "plotting").Figure(
        figsize=(6.5, 3.8), layout="constrained"
    )
    axes = figure.add_subplot()
    axes.grid(color="0.9", linewidth=0.6)
    return axes


def _styles(count: int) -> list[dict[str, Any]]:
    return [
        {
            "color": colour,
            "linestyle": dash,
            "marker": marker,
            "markerfacecolor": "white" if index % 2 == index // 20 % 2 else colour,
            "markersize": 8 if marker == "*" else 5.5,
            "linewidth": 1.3,
        }
        for index, colour, dash, marker in zip(
            range(count), cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS), strict=False
        )
    ]


def _marker_positions(index: int, count: int) -> Any:
    """Fractions of the width, staggered so that curves that coincide can both be seen."""
    return (np.arange(_MARKERS_PER_CURVE) + (index + 0.5) / count) / _MARKERS_PER_CURVE


def _write(text: Any, label: str) -> None:
    """Matplotlib would raise at a "$" in a name that is no formula."""
    formula = to_mathtext(label)
    text.set(text=formula or label, parse_math=formula is not None, usetex=False)


def _finish(axes: Any, labels: list[str], path: PathLike | None, look: Look) -> "Figure":
    figure: Figure = axes.figure
    columns = -(-len(labels) // _LEGEND_ROWS)
    figure.set_figwidth(figure.get_figwidth() + 1.5 * (columns - 1))
    legend = figure.legend(
        axes.lines,
        ["label"] * len(labels),
        loc="outside right upper",
        ncols=columns,
        handlelength=3.6,
        frameon=False,
    )
    # Matplotlib would hide a name that starts with "_".
    for text, label in zip(legend.get_texts(), labels, strict=True):
        _write(text, label)
    if look.title:
        _write(axes.set_title("title"), look.title)
    if path is not None:
        check_can_plot(path)
        with require("matplotlib", "plotting").rc_context(_TRUETYPE):
            figure.savefig(path, dpi=look.dpi)
    return figure


def check_can_plot(path: PathLike) -> None:
    if Path(path).suffix.lower().lstrip(".") not in IMAGE_FORMATS:
        raise ValueError(f"the name of a plot must end in .png, .svg, .pdf or .eps: {path}")
    if not Path(path).parent.is_dir():
        raise FileNotFoundError(f"there is no directory {Path(path).parent} for the plot")
    require("matplotlib", "plotting")


def plot_profile(
    curves: Mapping[str, Curve],
    instances: int,
    measure: Measure,
    kind: str,
    path: PathLike | None,
    look: Look,
    caution: str,
) -> "Figure":
    axes = _axes()
    levels = np.concatenate([levels for levels, _ in curves.values()])
    positive = levels[levels > 0]
    left = 1.0 if kind == "performance" or not positive.size else positive.min() / 1.2
    # Reach past the last step, so that each curve ends at the share that its method solved.
    right = left * max(levels.max(initial=0.0) / left, 2.0) ** 1.05
    if kind == "performance" and look.tau_max is not None:
        right = look.tau_max
    styles = _styles(len(curves))
    for index, (levels, shares) in enumerate(curves.values()):
        marked = left * (right / left) ** _marker_positions(index, len(curves))
        steps = levels[(levels > left) & (levels < right)]
        x = np.unique(np.concatenate([[left, right], steps, marked]))
        y = np.concatenate([[0.0], shares])[np.searchsorted(levels, x, side="right")]
        marks = np.searchsorted(x, marked).tolist()
        axes.plot(x, y, drawstyle="steps-post", markevery=marks, **styles[index])
    if kind == "performance":
        axes.set_xscale("log", base=2)
        if right < 8:  # too few powers of 2 to read the scale by
            spacing = next(step for step in (0.01, 0.1, 0.25, 0.5, 1) if right - 1 <= 7 * step)
            axes.set_xticks(np.arange(1, right + 1e-9, spacing))
        elif right == look.tau_max:
            powers = [tick for tick in axes.get_xticks() if 1 <= tick < right / 1.2]
            axes.set_xticks([*powers, right])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlabel(rf"performance ratio $\tau$ ({measure})")
        share = r"$\rho_s(\tau)$, share"
    else:
        axes.set_xscale("log")
        axes.set_xlabel(f"budget of {'seconds' if str(measure) == 'time' else measure}")
        share = "solved share"
    plural = "s" * (instances != 1)
    axes.set(xlim=(left, right), ylim=(-0.02, 1.02))
    axes.set_ylabel(f"{share} of {instances} instance{plural}")
    if caution:
        axes.text(0.99, 0.02, caution, ha="right", fontsize="small", transform=axes.transAxes)
    return _finish(axes, list(curves), path, look)


_AXIS_LABELS = {
    "iteration": "iteration",
    "nfev": "evaluations",
    "grad_norm": "gradient norm",
    "f": "f",
}


def plot_convergence(
    results: Any,
    path: PathLike | None = None,
    *,
    x: str = "iteration",
    y: str = "grad_norm",
    title: str | None = None,
    dpi: float = DEFAULT_DPI,
) -> "Figure":
    """Plot the history of a result of `minimize(..., history=True)`, or of several by label.

    `x` and `y` are fields of the history, such as "nfev" and "f". The figure is returned, and
    saved if there is a `path`.
    """
    # A single result is a mapping too, of its fields.
    is_single = hasattr(results, "nit") or not isinstance(results, Mapping)
    labelled = {"run": results} if is_single else results
    if not labelled:
        raise ValueError("there are no results to plot")
    histories = []
    for label, result in labelled.items():
        history = getattr(result, "history", None)
        if history is None:
            raise ValueError(f"{label!r} has no history: call minimize with history=True")
        for name in (x, y):
            if name not in history.dtype.names:
                raise ValueError(f"a history has the fields {history.dtype.names}, not {name!r}")
        histories.append(history)
    axes = _axes()
    for index, (history, style) in enumerate(zip(histories, _styles(len(histories)), strict=True)):
        marks = (_marker_positions(index, len(histories)) * len(history)).astype(int)
        axes.plot(history[x], history[y], markevery=np.unique(marks).tolist(), **style)
    values = np.concatenate([history[y] for history in histories])
    if (values > 0).any() and not (values < 0).any():
        axes.set_yscale("log")
    axes.set(xlabel=_AXIS_LABELS.get(x, x), ylabel=_AXIS_LABELS.get(y, y))
    return _finish(axes, [str(label) for label in labelled], path, Look(title, dpi))
