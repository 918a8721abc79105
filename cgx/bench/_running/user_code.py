"""Loads the rule or problem that `file.py:name` refers to on the command line."""

import sys
import traceback
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from cgx._support.names import unknown
from cgx.bench._running.instances import Problem
from cgx.bench._running.trial import describe


def is_reference(word: str) -> bool:
    return ":" in word or word.endswith(".py")


def load_object(reference: str) -> tuple[str, Any]:
    """The name after the colon, and what the file calls by it."""
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py") or not name:
        raise ValueError(f"write your own code as file.py:name, not {reference!r}")
    module = _import(Path(file))
    if not hasattr(module, name):
        defined = [known for known in vars(module) if not known.startswith("_")]
        raise ValueError(f"{file}: {unknown('name', name, defined)}")
    return name, getattr(module, name)


def load_problems(reference: str) -> list[Any]:
    """A problem, a list of them, or a function whose start is the file's variable x0."""
    name, found = load_object(reference)
    if not callable(found) or hasattr(found, "value_and_grad"):
        return found if isinstance(found, list) else [found]
    file = reference.rpartition(":")[0]
    x0 = getattr(_import(Path(file)), "x0", None)
    if x0 is None:
        raise ValueError(f"{file} must define x0, the starting point for {name}")
    return [Problem(name, found, x0)]


def _import(file: Path) -> ModuleType:
    path = file.resolve()
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {file}")
    # As for a script, its neighbours can be imported. So can the file itself, by spawned workers.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    name = path.stem.replace(".", "_")
    while (origin := _origin(name)) is not None and origin != path:
        name += "_"  # a file called random.py must not replace the standard module
    if name in sys.modules:
        return sys.modules[name]
    spec = spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise ValueError(f"{file}{lines[-1] if lines else ''}: {describe(error)}") from error
    return module


def _origin(module: str) -> Path | None:
    spec = find_spec(module)
    return Path(spec.origin or "").resolve() if spec else None
