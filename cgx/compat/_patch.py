"""Makes SciPy's own functions call cgx.

Libraries keep `minimize` under names of their own, in attributes and in default arguments, where
no search would find them all. So the public functions stay, and what is replaced is the private
solver that each of them looks up in its module at every call.
"""

import inspect
import sys
import threading
from collections.abc import Callable
from contextlib import ContextDecorator
from typing import Any

from cgx.compat import _solvers
from cgx.compat._scipy import optimize

# The public function, its module, the solver that it looks up there, and ours.
CALLS: tuple[tuple[str, str, str, Callable[..., Any]], ...] = (
    ("minimize", "_minimize", "_minimize_cg", _solvers.cg),
    ("minimize", "_minimize", "_minimize_bfgs", _solvers.bfgs),
    ("minimize", "_minimize", "_minimize_lbfgsb", _solvers.l_bfgs_b),
    ("fmin_cg", "_optimize", "_minimize_cg", _solvers.cg),
    ("fmin_bfgs", "_optimize", "_minimize_bfgs", _solvers.bfgs),
    ("fmin_l_bfgs_b", "_lbfgsb_py", "_minimize_lbfgsb", _solvers.l_bfgs_b),
)

_lock = threading.Lock()
_depth = 0
_replaced: list[tuple[Any, str, Any]] = []


def _obstacle(public: str, module: Any, name: str, ours: Callable[..., Any]) -> str | None:
    """Why replacing this solver would not do what it should, if there is a reason."""
    code = getattr(inspect.unwrap(getattr(module, public, print)), "__code__", None)
    if code is None or name not in code.co_names or not callable(getattr(module, name, None)):
        return f"its {public} does not call {name}"
    if "_wrap_callback" not in code.co_names:
        return f"its {public} passes callbacks on in another form"
    theirs, known = (list(inspect.signature(f).parameters) for f in (getattr(module, name), ours))
    if theirs[:5] != known[:5] or not set(theirs) <= set(known):
        return f"its {name} takes other arguments: {', '.join(theirs)}"
    return None


def _replace() -> None:
    optimize()
    modules = [sys.modules.get(f"scipy.optimize.{call[1]}") for call in CALLS]
    for module, (public, _, name, ours) in zip(modules, CALLS, strict=True):
        if reason := _obstacle(public, module, name, ours):
            raise RuntimeError(
                f"cgx cannot patch SciPy {sys.modules['scipy'].__version__}, because {reason}. "
                "Nothing was changed. Call cgx.compat.minimize yourself, or use SciPy 1.17."
            )
    for module, (_, _, name, ours) in zip(modules, CALLS, strict=True):
        _replaced.append((module, name, getattr(module, name)))
        setattr(module, name, ours)


class _Patch(ContextDecorator):
    def __enter__(self) -> None:
        global _depth
        with _lock:
            if _depth == 0:
                _replace()
            _depth += 1

    def __exit__(self, *exception: object) -> None:
        global _depth
        with _lock:
            _depth -= 1
            while _depth == 0 and _replaced:
                setattr(*_replaced.pop())


def patch_scipy() -> _Patch:
    """A context, or decorator, within which SciPy's CG, BFGS and L-BFGS-B are run by cgx.

    It reaches every caller of `scipy.optimize.minimize`, `fmin_cg`, `fmin_bfgs` and
    `fmin_l_bfgs_b`, whenever and under whatever name it imported them. It holds for all threads
    of this process, and SciPy is restored when the last such block ends.

    Raises:
        RuntimeError: On entry, with nothing changed, if this SciPy cannot be patched.

    Example:
        >>> from scipy.optimize import basinhopping, rosen
        >>> with patch_scipy():
        ...     result = basinhopping(rosen, [-1.2, 1], niter=2)
        >>> result.x.round(3).tolist()
        [1.0, 1.0]
    """
    return _Patch()
