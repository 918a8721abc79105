"""cgx as a PyTorch optimizer, in the place of `torch.optim.LBFGS`."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

try:
    import torch as _torch
except ImportError as error:
    raise ImportError("cgx.torch needs PyTorch: pip install torch") from error

from cgx._method.limited_memory import MAX_PAIRS
from cgx._method.method import Method
from cgx._run.settings import Settings, read_method, read_settings
from cgx._support import checks
from cgx._support.arrays import as_value
from cgx._support.names import unknown
from cgx._support.types import Array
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


def _read_group(group: Group) -> Budget:
    """Check a group's options, which a scheduler or the user may change between steps."""
    if float(group["lr"]) != 1:
        raise ValueError(
            f"lr={group['lr']} cannot be honoured: cgx's line search chooses each step. Leave lr "
            "at 1, and if steps must be short give max_step"
        )
    if group["line_search_fn"] not in (None, "strong_wolfe"):
        raise ValueError(
            f"line_search_fn must be None or 'strong_wolfe', got {group['line_search_fn']!r}"
        )
    if group["history_size"] is not None:
        checks.count("history_size", group["history_size"], most=MAX_PAIRS)
        if isinstance(group["method"], str) and group["method"].lower() == "bfgs":
            raise ValueError(
                "history_size cannot be honoured by method='bfgs', which never forgets"
            )
    checks.non_negative("tolerance_grad", group["tolerance_grad"])
    iterations, evaluations = checks.count("max_iter", group["max_iter"]), group["max_eval"]
    return Budget(
        iterations,
        iterations * 5 // 4 if evaluations is None else checks.count("max_eval", evaluations),
        checks.non_negative("tolerance_change", group["tolerance_change"]),
    )


class Optimizer(_torch.optim.Optimizer):  # type: ignore[misc]
    """Stands in for `torch.optim.LBFGS`, and takes its arguments.

    Memory is kept from one `step` to the next, also when the loss or the parameters change in
    between. Frozen parameters are left out. The solver runs on the host.

    Args:
        params: Parameters, named parameters, or groups, which may differ only in `bounds`.
        lr: Must be 1, since a line search chooses each step.
        max_iter, max_eval: The iterations, and the calls of the closure, in one `step`. A step
            goes beyond them only to make its first move.
        tolerance_grad: Stop once no entry of the gradient is larger.
        tolerance_change: End a `step` once the loss or the parameters change by less.
        history_size: The steps remembered, at most 100. None lets cgx choose.
        line_search_fn: None or "strong_wolfe". With either, the method's own search is used.
        method: As for `cgx.minimize`. "bfgs" is best for networks of a few thousand weights.
        bounds: `(lower, upper)` for all parameters, a list with such a pair or None for each, or
            a dict of pairs by parameter or by name. An end is None, a number or a tensor.
        **settings: From `cgx.minimize`: norm, ftol, c1, c2, first_step, max_step, preconditioner
            and threads; and gtol, maxiter, maxfev and memory as names for the arguments above.
    """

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
        super().__init__(params, defaults)
        for key in bounds if isinstance(bounds, Mapping) else ():
            if key not in self._bounded_keys:
                hint = "; for names, pass named_parameters()" if isinstance(key, str) else ""
                raise ValueError(f"bounds has the key {key!r}, which is no parameter here{hint}")
        self._read_options()
        if self._layout():
            self._configure(Parameters(self.param_groups))  # so that a mistake shows here

    def _take_up(self, saved: dict[str, Any] | None) -> None:
        """The run is rebuilt at the next step, by when it is known what is frozen."""
        self._saved = saved
        self._run: PausedRun | None = None
        self._built_for: dict[str, Any] = {}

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
                raise ValueError("weight_decay cannot be honoured: add the penalty to the loss")
        return _read_group(first)

    def _all_parameters(self) -> list[Any]:
        return [parameter for group in self.param_groups for parameter in group["params"]]

    def _layout(self) -> list[tuple[int, str]]:
        """Which parameters are free, and in what type."""
        everyone = enumerate(self._all_parameters())
        return [(k, str(p.dtype)) for k, p in everyone if p.requires_grad and p.numel()]

    def _configure(self, parameters: Parameters) -> tuple[Method, Settings]:
        group = self.param_groups[0]
        given = {"gtol": group["tolerance_grad"], "memory": group["history_size"]}
        given |= {"maxiter": checks.UNLIMITED, "bounds": parameters.bounds}
        settings = read_settings(self._settings | given)
        return read_method(group["method"], settings), settings

    def _prepare(self) -> tuple[Parameters, PausedRun]:
        group = self.param_groups[0]
        needed = {
            "layout": self._layout(),
            "options": (group["method"], group["history_size"]),
            "tensors": [id(parameter) for parameter in self._all_parameters()],
            "bounds": [id(group["bounds"]) for group in self.param_groups],
        }
        if self._run is None or needed != self._built_for:
            self._parameters = Parameters(self.param_groups)
            self._bounds = [group["bounds"] for group in self.param_groups]  # keeps their ids
            run = PausedRun(self._parameters.read(), *self._configure(self._parameters))
            saved, self._saved = self._saved, None
            if saved is not None and list(map(tuple, saved["layout"])) == needed["layout"]:
                arrays = {name: array.cpu().numpy() for name, array in saved["arrays"].items()}
                run.load(saved["header"], arrays)
            self._run, self._built_for = run, needed
        self._run.set_gtol(float(group["tolerance_grad"]))
        return self._parameters, self._run

    def step(self, closure: Callable[[], Any]) -> Any:
        """Take up to `max_iter` iterations, and leave the parameters at the best point.

        The closure computes the loss, calls `backward` and returns the loss. As from LBFGS, what
        comes back is the loss at the start of the step.
        """
        if not callable(closure):
            raise TypeError(f"step needs a closure that computes the loss, got {closure!r}")
        budget = self._read_options()
        if not self._layout():
            with _torch.enable_grad():
                return closure()
        parameters, run = self._prepare()
        # As in LBFGS, where programs look for them, the counts are kept with the first parameter.
        counts = self.state[self._all_parameters()[0]]
        counts.update({name: counts.get(name, 0) for name in ("func_evals", "n_iter")})
        losses: list[Any] = []

        def evaluate(x: Array) -> Point:
            parameters.write(x)
            self.zero_grad(set_to_none=False)
            with _torch.enable_grad():
                loss = closure()
            counts["func_evals"] += 1
            if loss is None:
                raise TypeError("the closure must return the loss, but it returned None")
            if not losses:
                losses.append(loss)
            f = as_value(loss.item() if _torch.is_tensor(loss) else loss)[0]
            return Point(x, f, parameters.gradient())

        before = run.iterations
        with _torch.no_grad():
            try:
                run.advance(parameters.read(), evaluate, budget)
            finally:
                counts["n_iter"] += run.iterations - before
                if run.best is not None:
                    parameters.write(run.best.x)
        return losses[0]

    def _pack_run(self) -> dict[str, Any] | None:
        if self._run is None or not self._run.has_begun:
            return self._saved
        header, arrays = self._run.save()
        return {
            "header": header,
            "arrays": {name: _torch.from_numpy(array.copy()) for name, array in arrays.items()},
            "layout": self._built_for["layout"],
            "shapes": [list(parameter.shape) for parameter in self._all_parameters()],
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
        shapes = [list(parameter.shape) for parameter in self._all_parameters()]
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
        return {**super().__getstate__(), **own}
