"""The parameters of a user's function."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

if sys.version_info >= (3, 14):
    from annotationlib import Format

    # Annotations are evaluated only when asked for (PEP 649), so they may name types that were
    # imported for a type checker alone.
    _OPTIONS = {"annotation_format": Format.FORWARDREF}
else:
    _OPTIONS: dict[str, Any] = {}


def signature_of(function: Callable[..., object], follow_wrapped: bool = True) -> inspect.Signature:
    """`inspect.signature`, for a function whose annotations need not have a value."""
    return inspect.signature(function, follow_wrapped=follow_wrapped, **_OPTIONS)
