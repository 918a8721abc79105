"""Compiles CUTEst problems to machine code, so that no later run traces or compiles.

It runs as a program, with a directory and names as its arguments, because it changes JAX's settings
and imports sif2jax in part. For each problem it writes `NAME.npy` (the standard start), any
`NAME.bounds.npy` and, last, `NAME.executable` (x to the gradient followed by the value).
"""

import importlib
import importlib.util
import io
import os
import pickle
import sys
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import serialize
from jax.flatten_util import ravel_pytree

from cgx.bench._running.cutest.sizes import BOUNDED
from cgx.bench._running.cutest.trigonometry import vectorized_trigonometry
from cgx.bench._running.progress import ProgressBar

ENVIRONMENT = {
    # Several objectives rebuild their index tables and data matrices in every call.
    "XLA_FLAGS": "--xla_backend_extra_options=xla_cpu_fold_all_constants "
    "--xla_cpu_multi_thread_eigen=false",
    "PJRT_NPROC": "1",
}
# Wide vectors speed up the large problems. The small ones gain nothing, and jaxlib 0.10.2
# miscompiles ROSZMAN1LS with them.
WIDE_FROM = 1000
QUADRATICS = "sif2jax.cutest._quadratic_problems"


def register_packages() -> None:
    """Make their modules importable without running the packages, which would take minutes."""
    for package in ("sif2jax", "sif2jax.cutest", QUADRATICS):
        spec = importlib.util.find_spec(package)
        assert spec is not None
        sys.modules[package] = importlib.util.module_from_spec(spec)


@cache
def family(kind: str) -> dict[str, Any]:
    module = importlib.import_module(f"sif2jax.cutest._{kind}_minimisation")
    # Reversed, so that the first of two problems with one name is kept.
    return {p.name: p for p in reversed(getattr(module, f"{kind}_minimisation_problems"))}


def find(name: str) -> Any:
    if name not in BOUNDED:
        return family("unconstrained")[name]
    if name in family("bounded"):
        return family("bounded")[name]
    return getattr(importlib.import_module(f"{QUADRATICS}.{name.lower()}"), name)()


def write(path: Path, content: bytes) -> None:
    """By renaming, so that a kill, or a second compiler, leaves the whole file or none."""
    unfinished = path.with_name(f"{path.name}.{os.getpid()}.part")
    unfinished.write_bytes(content)
    unfinished.replace(path)


def write_array(path: Path, values: Any) -> None:
    content = io.BytesIO()
    np.save(content, np.asarray(values, dtype=np.float64))
    write(path, content.getvalue())


def export(name: str, directory: Path) -> None:
    problem = find(name)
    start, unravel = ravel_pytree(problem.y0)
    x0 = np.asarray(start, dtype=np.float64)
    args = problem.args

    def gradient_then_value(x: Any) -> Any:
        value, gradient = jax.value_and_grad(lambda y: problem.objective(unravel(y), args))(x)
        return jax.numpy.append(gradient, value)

    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512} if x0.size >= WIDE_FROM else {}
    with vectorized_trigonometry():
        executable = jax.jit(gradient_then_value).lower(x0).compile(options)
    write_array(directory / f"{name}.npy", x0)
    if name in BOUNDED:
        write_array(directory / f"{name}.bounds.npy", [ravel_pytree(b)[0] for b in problem.bounds])
    write(directory / f"{name}.executable", pickle.dumps(serialize(executable)))


def main(directory: Path, names: list[str]) -> None:
    os.environ.update(ENVIRONMENT)
    config: Any = jax.config
    config.update("jax_platforms", "cpu")
    config.update("jax_enable_x64", True)
    register_packages()
    with ProgressBar(len(names), 0, None, "problems") as bar:
        for name in names:
            if not (directory / f"{name}.executable").exists():  # another process may be at it too
                export(name, directory)
            bar.advance()


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), sys.argv[2:])
    except KeyboardInterrupt:  # the parent reports it
        sys.exit(130)
