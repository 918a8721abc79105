"""Lets a pickle find a class or function under the name that it had in an earlier release.

A pickle names the module in which each of its classes was defined. Whoever moves one that users
can hold adds it here, and whoever gives one a new field gives it a default in the class.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each module that is gone, the module that now has each of its names. A package has none.
MOVED = {
    "cgx._check_gradient": {"GradientCheck": "cgx._run.check_gradient"},
    "cgx._objectives.differences": {},
    "cgx._objectives.differences.scaling": {"Scaling": "cgx._gradient.scaling"},
    "cgx._result": {"Iterate": "cgx._run.result"},
    "cgx._rules": {"Scalars": "cgx.rules"},
    "cgx._scipy": {"_ScipyMethod": "cgx.compat._method"},
    "cgx.bench._instances": {"Problem": "cgx.bench"},
    "cgx.bench._plots": {"plot_convergence": "cgx.bench"},
    "cgx.bench._results": {"Results": "cgx.bench", "load": "cgx.bench"},
    "cgx.bench._runner": {"benchmark": "cgx.bench"},
    "cgx.bench._statistics": {"Grid": "cgx.bench._reporting.statistics"},
}


def _fetch(module: str, name: str) -> object:
    if name not in MOVED[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(MOVED[module][name]), name)


class _OldModules:
    """The import system's finder and loader for them. It costs nothing until one is asked for."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[name])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_fetch, module.__name__)


def keep_old_names() -> None:
    # First in line, since an earlier build in place may have left a compiled module behind.
    sys.meta_path.insert(0, _OldModules())
