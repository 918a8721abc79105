"""Prepares cgx's docstrings for the reference, which is built from the sources alone."""

import ast
import re
from typing import Any

import griffe


class Docstrings(griffe.Extension):
    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        """A compiled class has its types in a stub, and its docstring in the Cython source."""
        if cls.docstring is None and cls.filepath.suffix == ".pyi":
            source = cls.filepath.with_suffix(".pyx").read_text(encoding="utf-8")
            found = re.search(rf'class {cls.name}\b[^\n]*:\s+(""".*?""")', source, re.DOTALL)
            if found:
                cls.docstring = griffe.Docstring(ast.literal_eval(found[1]), parent=cls)

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Give sections the names under which they are rendered as lists and as code."""
        if obj.docstring is not None:
            text = re.sub(r"(?m)^[\w ]*[Ss]ettings:$", "Other Parameters:", obj.docstring.value)
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", text)
