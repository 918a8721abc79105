"""The tree shows the design: every entry has a layer, and imports run one way."""

import re

import programs
import pytest

PACKAGE = programs.ROOT / "cgx"
# From the top down. Those in one group may use each other.
LAYERS = [
    ("__main__", "cli", "bench"),
    ("compat", "torch", "problems"),
    ("_batch",),
    ("_run",),
    ("_objectives", "_method", "methods", "rules", "line_search", "restarts"),
    ("_core",),
    ("_requests", "_recovery"),
    ("_curvature",),
    ("_gradient",),
    ("_directions",),
    ("_steps",),
    ("_vectors", "_stopping"),
    ("_support", "objective"),
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
IMPORT = re.compile(r"^\s*from cgx(?:\.(\w+)[\w.]* c?import| import ([\w, ]+))", re.MULTILINE)


def imported_by(layer):
    for path in [*PACKAGE.glob(f"{layer}.p*"), *PACKAGE.glob(f"{layer}/**/*.p*")]:
        if path.suffix in (".py", ".pyx", ".pxd", ".pxi"):
            for module, names in IMPORT.findall(path.read_text(encoding="utf-8")):
                for name in [module] if module else [n.split()[0] for n in names.split(",")]:
                    yield str(path.relative_to(PACKAGE)), name


def test_every_entry_has_a_layer():
    entries = [p for p in PACKAGE.iterdir() if p.name != "__pycache__" and p.suffix != ".so"]
    assert {p.stem for p in entries} - {"__init__", "py"} == set(DEPTH)


@pytest.mark.parametrize("layer", DEPTH)
def test_imports_run_downwards(layer):
    assert [use for use in imported_by(layer) if DEPTH.get(use[1], 0) < DEPTH[layer]] == []
