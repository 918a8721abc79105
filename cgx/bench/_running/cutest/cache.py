"""Where the compiled problems are kept, and how they get there."""

import os
import pickle
import platform
import subprocess
import sys
from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

import numpy as np

from cgx._support.types import Vector
from cgx.bench._running.cutest.sizes import SIF2JAX_VERSION


@cache
def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _directory() -> Path:
    if _version("sif2jax") != SIF2JAX_VERSION or not _version("jaxlib"):
        raise ImportError(
            f"the CUTEst problems need JAX and sif2jax {SIF2JAX_VERSION}, which the extra "
            f"cgx[cutest] brings: pip install sif2jax=={SIF2JAX_VERSION}"
        )
    root = Path(os.environ.get("CGX_CUTEST_CACHE") or "~/.cache/cgx/cutest").expanduser()
    # Machine code suits only the processor and the runtime for which it was compiled.
    return root.absolute() / f"{platform.node()}-jaxlib-{_version('jaxlib')}"


def filled(names: Iterable[str]) -> Path:
    """The cache's directory, once it holds these problems."""
    directory = _directory()
    if missing := [name for name in names if not (directory / f"{name}.executable").exists()]:
        directory.mkdir(parents=True, exist_ok=True)
        print(
            f"cgx: compiling {len(missing)} of the CUTEst problems into {directory}",
            file=sys.stderr,
        )
        # The child must find this cgx, and not a source tree in the working directory.
        command = [sys.executable, "-P", "-m", f"{__package__}.compiler", str(directory), *missing]
        search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        if code := subprocess.call(command, env=os.environ | {"PYTHONPATH": search_path}):
            raise ChildProcessError(
                f"compiling the CUTEst problems failed with exit code {code}; those that were "
                "finished are kept"
            )
    return directory


def _damaged(name: str, error: Exception) -> OSError:
    path = _directory() / f"{name}.executable"
    return OSError(
        f"the cached {name} cannot be loaded ({error!r}); delete {path} to compile it again"
    )


def load_array(name: str, suffix: str) -> Vector:
    path = filled([name]) / f"{name}{suffix}"
    try:
        array: Vector = np.load(path)
    except (OSError, ValueError, EOFError) as error:
        raise _damaged(name, error) from error
    return array


@cache
def load_function(name: str) -> Callable[[Vector], Vector]:
    """x to the gradient followed by the value. JAX's settings are left as the user has them."""
    path = filled([name]) / f"{name}.executable"
    jax = import_module("jax")
    load = import_module("jax.experimental.serialize_executable").deserialize_and_load
    processor = jax.devices("cpu")[:1]
    try:
        with jax.enable_x64(True):
            parts = pickle.loads(path.read_bytes())
            executable = load(*parts, backend="cpu", execution_devices=processor)
    except Exception as error:
        raise _damaged(name, error) from error

    def function(x: Vector) -> Vector:
        with jax.enable_x64(True):
            return np.array(executable(x))  # a copy, because JAX's own buffer is read-only

    return function
