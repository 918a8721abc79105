"""cgx as a PyTorch optimizer, in the place of `torch.optim.LBFGS`."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

try:
    import torch as _torch
except ImportError as error:
    raise ImportError("cgx.torch needs PyTorch: pip install torch") from error

from cgx._method.limited_memory import MAX_PAIRS
from cgx._method.method import Method
from cgx._run.settings import Settings, read_method, read_settings
from cgx._support import checks
from cgx._support.names import unknown
from cgx._support.types import Array
from cgx._support.warning import warn
from cgx.compat._closure import Closure
from cgx.compat._numbers import at_least_zero, plain
from cgx.compat._parameters import Group, Parameters, by_position, storable
from cgx.compat._paused import Budget, PausedRun, Point

__all__ = ["Optimizer"]

_LBFGS_NAMES = {
    "gtol": "tolerance_grad",
    "maxiter": "max_iter",
    "maxfev": "max_eval",
    "memory": "history_size",
}
_SETTINGS = ("norm", "ftol", "c1", "c2", "first_step", "max_step", "preconditioner", "threads")
_NO_GRADIENT = (
    "the closure set no gradient, so cgx cannot take a step. It must compute the loss from the "
    "parameters and call loss.backward() each time that it is called"
)


class _OtherParametersError(Exception):
    """The closure sets other gradients by hand than the step was laid out for."""


def _tolerance(group: Group, name: str) -> float:
    return checks.number(name, at_least_zero(group[name]))


def _limit(group: Group, name: str) -> int:
    return math.ceil(min(_tolerance(group, name), checks.UNLIMITED))


def _read_group(group: Group) -> Budget:
    """Check a group's options, which a scheduler or the user may change between steps."""
    lr = checks.non_negative("lr", plain(group["lr"]))
    if group["line_search_fn"] not in (None, "strong_wolfe"):
        raise ValueError(
            f"line_search_fn must be None or 'strong_wolfe', got {group['line_search_fn']!r}"
        )
    if group["history_size"] is not None:
        checks.count("history_size", group["history_size"])
        if isinstance(group["method"], str) and group["method"].lower() == "bfgs":
            raise ValueError(
                "history_size cannot be honoured by method='bfgs', which never forgets"
            )
    _tolerance(group, "tolerance_grad")
    iterations = _limit(group, "max_iter") if lr else 0
    return Budget(
        iterations,
        iterations * 5 // 4 if group["max_eval"] is None else _limit(group, "max_eval"),
        _tolerance(group, "tolerance_change"),
    )


class Optimizer(_torch.optim.LBFGS):  # type: ignore[misc]
    """Stands in for `torch.optim.LBFGS`, and takes its arguments.

    Memory is kept from one `step` to the next, also when the loss or the parameters change in
    between. Frozen parameters are left out. The solver runs on the host.

    Args:
        params: Parameters, named parameters, or groups, which may differ only in `bounds`.
        lr: A line search chooses each step, so any value but 0 has the same effect.
        max_iter, max_eval: The iterations, and the calls of the closure, in one `step`. A step
            goes beyond them only to make its first move.
        tolerance_grad: Stop once no entry of the gradient is larger.
        tolerance_change: End a `step` once the loss or the parameters change by less.
        history_size: The steps remembered. More than 100 count as 100, and None lets cgx choose.
        line_search_fn: None or "strong_wolfe". With either, the method's own search is used.
        method: As for `cgx.minimize`. "bfgs" is best for networks of a few thousand weights.
        bounds: `(lower, upper)` for all parameters, a list with such a pair or None for each, or
            a dict of pairs by parameter or by name. An end is None, a number or a tensor.
        **settings: From `cgx.minimize`: norm, ftol, c1, c2, first_step, max_step, preconditioner
            and threads; and gtol, maxiter, maxfev and memory as names for the arguments above.
    """

    _numel_cache = None  # for the methods inherited from LBFGS
    _by_hand: Sequence[int] = ()
    """The places of the parameters that need no gradient, yet get one from the closure."""
    _moved = False
    """Whether the last step made an iteration."""
    _repeats = False
    """Whether the closure has been called twice at one point, to see that its loss repeats."""

    def __init__(
        self,
        params: Any,
        lr: Any = 1,
        max_iter: int = 20,
        max_eval: int | None = None,
        tolerance_grad: float = 1e-7,
        tolerance_change: float = 1e-9,
        history_size: int | None = None,
        line_search_fn: str | None = None,
        *,
        method: str | Method | None = None,
        bounds: Any = None,
        **settings: Any,
    ) -> None:
        defaults = {
            "lr": lr,
            "max_iter": max_iter,
            "max_eval": max_eval,
            "tolerance_grad": tolerance_grad,
            "tolerance_change": tolerance_change,
            "history_size": history_size,
            "line_search_fn": line_search_fn,
            "method": method,
            "bounds": bounds,
        }
        for name in list(settings):
            if name in _LBFGS_NAMES:
                defaults[_LBFGS_NAMES[name]] = settings.pop(name)
            elif name not in _SETTINGS:
                raise TypeError(unknown("argument", name, [*defaults, *_SETTINGS, *_LBFGS_NAMES]))
        self._settings = settings
        self._take_up(None)
        self._bounded_keys: set[Any] = set()
        _torch.optim.Optimizer.__init__(self, params, defaults)  # LBFGS's refuses several groups
        for key in bounds if isinstance(bounds, Mapping) else ():
            if key not in self._bounded_keys:
                hint = "; for names, pass named_parameters()" if isinstance(key, str) else ""
                raise ValueError(f"bounds has the key {key!r}, which is no parameter here{hint}")
        self._read_options()
        if self._layout():
            self._configure(Parameters(self.param_groups, self._free()))  # to show mistakes now

    def _take_up(self, saved: dict[str, Any] | None) -> None:
        """The run is rebuilt at the next step, by when it is known what is frozen."""
        self._saved = saved
        self._run: PausedRun | None = None
        self._built_for: dict[str, Any] = {}
        if saved is not None:
            self._by_hand = saved.get("by_hand", [])

    def add_param_group(self, param_group: Group) -> None:
        """Add parameters, perhaps with `bounds` of their own. The memory starts afresh."""
        own_bounds = isinstance(param_group, dict) and "bounds" in param_group
        super().add_param_group(param_group)
        group = self.param_groups[-1]
        if isinstance(given := group["bounds"], Mapping):
            group["bounds"], keys = by_position(given, group)
            self._bounded_keys |= keys
            if own_bounds and (strays := [key for key in given if key not in keys]):
                self.param_groups.pop()
                raise ValueError(f"bounds has the key {strays[0]!r}, which is not in its group")
        group["bounds"] = storable(group["bounds"])

    def _read_options(self) -> Budget:
        first, *others = self.param_groups
        for name in self.defaults.keys() - {"bounds"}:
            if any(group.get(name) != first.get(name) for group in others):
                raise ValueError(f"groups of parameters may differ in bounds, but not in {name}")
        for group in self.param_groups:
            if group.get("weight_decay"):
                warn("weight_decay is ignored, as it is by LBFGS: add the penalty to the loss")
        return _read_group(first)

    @property
    def _params(self) -> list[Any]:
        return [parameter for group in self.param_groups for parameter in group["params"]]

    def _layout(self) -> list[tuple[int, str]]:
        """Which parameters are free, and in what type."""
        everyone = enumerate(zip(self._params, self._free(), strict=True))
        return [(k, str(p.dtype)) for k, (p, is_free) in everyone if is_free and p.numel()]

    def _free(self) -> list[bool]:
        by_hand = set(self._by_hand)
        return [p.requires_grad or k in by_hand for k, p in enumerate(self._params)]

    def _configure(self, parameters: Parameters) -> tuple[Method, Settings]:
        group = self.param_groups[0]
        pairs = group["history_size"] and min(group["history_size"], MAX_PAIRS)
        given = {"gtol": _tolerance(group, "tolerance_grad"), "memory": pairs}
        given |= {"maxiter": checks.UNLIMITED, "bounds": parameters.bounds}
        settings = read_settings(self._settings | given)
        return read_method(group["method"], settings), settings

    def _prepare(self) -> tuple[Parameters, PausedRun]:
        group = self.param_groups[0]
        needed = {
            "layout": self._layout(),
            "options": (group["method"], group["history_size"]),
            "tensors": [id(parameter) for parameter in self._params],
            "bounds": [id(group["bounds"]) for group in self.param_groups],
        }
        if self._run is None or needed != self._built_for:
            self._parameters = Parameters(self.param_groups, self._free())
            self._bounds = [group["bounds"] for group in self.param_groups]  # keeps their ids
            run = PausedRun(self._parameters.read(), *self._configure(self._parameters))
            saved, self._saved = self._saved, None
            if saved is not None and list(map(tuple, saved["layout"])) == needed["layout"]:
                arrays = {name: array.cpu().numpy() for name, array in saved["arrays"].items()}
                run.load(saved["header"], arrays)
            self._run, self._built_for = run, needed
        self._run.set_gtol(_tolerance(group, "tolerance_grad"))
        return self._parameters, self._run

    def step(self, closure: Callable[[], Any]) -> Any:
        """Take up to `max_iter` iterations, and leave the parameters at the best point.

        The closure computes the loss, calls `backward` and returns the loss. As from LBFGS, what
        comes back is the loss at the start of the step.
        """
        if not callable(closure):
            raise TypeError(f"step needs a closure that computes the loss, got {closure!r}")
        budget = self._read_options()
        calls = Closure(closure, self._params)
        # As in LBFGS, where programs look for them, the counts are kept with the first parameter.
        counts = self.state[self._params[0]]
        counts.update({name: counts.get(name, 0) for name in ("func_evals", "n_iter")})
        try:
            self._advance(calls, budget, counts)
        except _OtherParametersError:
            self._advance(calls, budget, counts)
        finally:
            counts["func_evals"] += calls.calls
        return calls.first_loss

    def _call(self, closure: Closure) -> float:
        """Call the closure. Its first call shows which gradients it sets by hand."""
        self.zero_grad(set_to_none=False)
        f = closure()
        if closure.calls == 1:
            by_hand = [
                k for k, p in enumerate(self._params) if not p.requires_grad and p.grad is not None
            ]
            if by_hand != list(self._by_hand):
                self._by_hand = by_hand
                raise _OtherParametersError
        return f

    @_torch.no_grad()  # type: ignore[untyped-decorator]
    def _advance(self, closure: Closure, budget: Budget, counts: dict[str, int]) -> None:
        if not self._layout():
            self._call(closure)
            return
        parameters, run = self._prepare()
        left, before = run.best, run.iterations
        has_changed = False

        def evaluate(x: Array) -> Point:
            nonlocal has_changed
            parameters.write(x)
            f = self._call(closure)
            # Beside NaN or inf the gradient has no use, and a closure may skip `backward`.
            gradient = parameters.gradient() if math.isfinite(f) else np.full_like(x, np.nan)
            if closure.calls == 1:
                has_changed = left is not None and f != left.f
                if not (closure.sets_gradients or gradient.any()):
                    warn(_NO_GRADIENT)
            return Point(x, f, gradient)

        try:
            run.advance(parameters.read(), evaluate, budget)
            is_converged = run.run.driver.record()[2] <= run.run.settings.gtol
            is_spent = (
                run.iterations - before >= budget.iterations or closure.calls >= budget.evaluations
            )
            if not (self._repeats or is_converged) and (has_changed or not is_spent):
                self._check_repeats(run.best, evaluate)
        finally:
            if run.best is not None:
                parameters.write(run.best.x)
            moved, self._moved = self._moved, run.iterations > before
            counts["n_iter"] += int(min(run.iterations - before, budget.iterations))
        # As in LBFGS, a step that cannot move counts as one iteration, and training loops end on
        # that. So does the first step to find the work done, or such a loop would outlast success.
        if not self._moved and budget.iterations and (moved or not is_converged):
            counts["n_iter"] += 1

    def _check_repeats(self, point: Point | None, evaluate: Callable[[Array], Point]) -> None:
        """Once, when the loss has changed or a step has ended early: is noise the cause?"""
        if point is None or not math.isfinite(point.f):
            return
        self._repeats, again = True, evaluate(point.x).f
        # Sums on a GPU may differ in their last digits from call to call.
        if not math.isclose(again, point.f, rel_tol=float(np.finfo(point.x.dtype).eps) ** 0.5):
            warn(
                f"the closure gave the loss {point.f:.6g} and then {again:.6g} for the same "
                "parameters, so cgx's line search cannot compare its values and training will "
                "stall. Take the next batch before each step, not inside the closure"
            )

    def _pack_run(self) -> dict[str, Any] | None:
        if self._run is None or not self._run.has_begun:
            return self._saved
        header, arrays = self._run.save()
        return {
            "header": header,
            "arrays": {name: _torch.from_numpy(array.copy()) for name, array in arrays.items()},
            "layout": self._built_for["layout"],
            "by_hand": list(self._by_hand),
            "shapes": [list(parameter.shape) for parameter in self._params],
        }

    def state_dict(self) -> dict[str, Any]:
        """A copy of the options and the whole run, in types that `torch.load` accepts."""
        state: dict[str, Any] = super().state_dict()
        for group in state["param_groups"]:
            if isinstance(group["method"], Method):
                del group["method"]  # it may hold code, so the optimizer that loads must have it
        return state | {"state": copy.deepcopy(state["state"]), "cgx": self._pack_run()}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Go on exactly as the saved optimizer would have. From LBFGS's, take the options."""
        saved = state_dict.get("cgx")
        shapes = [list(parameter.shape) for parameter in self._params]
        if saved is not None and saved["shapes"] != shapes:
            raise ValueError(
                f"the state_dict is for parameters of shapes {saved['shapes']}, but these have "
                f"{shapes}"
            )
        earlier = self.param_groups
        super().load_state_dict(state_dict)
        for group, own in zip(self.param_groups, earlier, strict=True):
            group.update({name: own[name] for name in own if name not in group})
        self._take_up(copy.deepcopy(saved))

    def __getstate__(self) -> dict[str, Any]:
        own: dict[str, Any] = {"_settings": self._settings, "_saved": self._pack_run()}
        own |= {"_run": None, "_built_for": {}, "_bounded_keys": set()}
        return {**super().__getstate__(), **own, "_by_hand": self._by_hand}
