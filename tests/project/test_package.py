"""What importing cgx does, and what it ships."""

import shutil
from pathlib import Path

import programs
import pytest

import cgx
from cgx._support import dispatch

PACKAGE = Path(cgx.__file__).parent


def test_the_unbuilt_tree_says_how_to_build(tmp_path):
    shutil.copytree(programs.ROOT / "cgx", tmp_path / "cgx", ignore=shutil.ignore_patterns("*.so"))
    process = programs.python("-c", "import cgx", cwd=tmp_path, check=False)
    assert "pip install ." in process.stderr.splitlines()[-1]


def test_a_solve_imports_no_other_package_than_numpy(tmp_path):
    program = """
import sys, numpy
before = set(sys.modules)
import cgx
cgx.minimize(lambda x: x @ x, [1.0])
print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    imported = programs.python("-c", program, cwd=tmp_path).stdout.split()
    assert {name for name in imported if name[0] != "_"} <= {"cgx", "numpy", "cython_runtime"}


def test_types_and_the_cython_interface_are_shipped():
    stubs = [path.relative_to(programs.ROOT / "cgx") for path in programs.ROOT.glob("cgx/**/*.pyi")]
    for name in ("py.typed", "objective.pxd", *stubs):
        assert (PACKAGE / name).is_file()


def test_a_build_for_another_processor_runs_and_says_so(monkeypatch):
    monkeypatch.delenv("CGX_SIMD", raising=False)
    monkeypatch.setattr(dispatch, "instruction_sets", lambda: ["baseline", "avx2"])
    monkeypatch.setattr(dispatch, "_built_instruction_sets", lambda: ["baseline", "avx512"])
    with pytest.warns(RuntimeWarning, match="avx512.*CGX_VARIANTS=all"):
        assert dispatch.load_variant("cgx._vectors.kernels").__name__ == "cgx._vectors.kernels"
