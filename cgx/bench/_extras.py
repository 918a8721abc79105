"""Imports optional packages at the moment they are needed."""

from importlib import import_module
from typing import Any


def require(module: str, purpose: str, package: str | None = None) -> Any:
    package = package or module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the package {package}: pip install {package}"
        ) from error
