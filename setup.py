"""Builds every .pyx file under cgx/.

A module whose source carries the VARIANT_MARK line is built once for each instruction set, and
cgx._support.dispatch picks one at run time. CGX_CHECKED=1 builds with bounds checks and sanitizers.
CGX_LIBMVEC=0 builds the test problems without glibc's vector math library.
"""

import os
import platform
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

VARIANT_MARK = "# build: one module per instruction set"
X86_VARIANTS = {
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma", "-mprefer-vector-width=512"],
}
CHECKED = os.environ.get("CGX_CHECKED") == "1"
# A checked build has a directory of its own, or each kind would reuse the other's object files.
BUILD = Path("build", "checked") if CHECKED else Path("build")
GENERATED = BUILD / "generated"
# Holds Cython's support code for memoryviews, which would otherwise be compiled into each module.
SHARED_MODULE = "cgx._support.cython_shared"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
COMPILE_FLAGS = [
    *(["-O1", "-g1", *SANITIZERS] if CHECKED else ["-O3", "-g0"]),
    "-ffp-contract=off",  # fused multiply-adds would make the bits depend on the processor
    "-fno-math-errno",
    "-Wno-unused-function",  # Cython emits every combination of fused types
    "-pthread",
]
LIBMVEC_PROBE = """
#include "_vector_math.h"
int main(int count, char **arguments) {
    return cgx_exp(cgx_log(cgx_sin(cgx_cos(cgx_splat(count)))))[0] > 1;
}
"""


def targets_x86_64() -> bool:
    universal = "universal" in sysconfig.get_platform()
    return platform.machine().lower() in ("x86_64", "amd64") and not universal


def extension(name: str, source: Path, flags: list[str]) -> Extension:
    return Extension(
        name,
        [str(source)],
        include_dirs=["cgx", "cgx/problems", numpy.get_include()],
        depends=[str(header) for header in Path("cgx").rglob("*.h")],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=COMPILE_FLAGS + flags,
        extra_link_args=["-pthread", *SANITIZERS],
        libraries=["m"],
    )


def variant_source(source: Path, variant: str) -> Path:
    """Copy a source under another name: Cython makes one module of one file."""
    copy = GENERATED / "variants" / f"{source.stem}_{variant}.pyx"
    copy.parent.mkdir(parents=True, exist_ok=True)
    if not copy.exists() or copy.read_bytes() != source.read_bytes():
        copy.write_bytes(source.read_bytes())
    return copy


def extensions() -> list[Extension]:
    found = [extension(SHARED_MODULE, GENERATED / "cython_shared.c", [])]
    for source in sorted(Path("cgx").rglob("*.pyx")):
        name = ".".join(source.with_suffix("").parts)
        found.append(extension(name, source, []))
        if VARIANT_MARK in source.read_text(encoding="utf-8") and targets_x86_64():
            for variant, flags in X86_VARIANTS.items():
                found.append(extension(f"{name}_{variant}", variant_source(source, variant), flags))
    return found


def links_to_libmvec(compiler: list[str]) -> bool:
    """Whether a program that calls the vector math functions builds with this compiler."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.c")
        source.write_text(LIBMVEC_PROBE, encoding="utf-8")
        flags = ["-Icgx", "-Icgx/problems", "-DCGX_LIBMVEC", "-lmvec", "-lm"]
        command = [*compiler, str(source), "-o", str(source.with_suffix("")), *flags]
        return subprocess.run(command, capture_output=True).returncode == 0


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        if os.environ.get("CGX_LIBMVEC") != "0" and links_to_libmvec(self.compiler.compiler_so):
            for module in self.extensions:
                if module.name.startswith("cgx.problems."):
                    module.define_macros.append(("CGX_LIBMVEC", "1"))
                    module.libraries.append("mvec")
        super().build_extensions()


setup(
    cmdclass={"build_ext": BuildExtensions},
    ext_modules=cythonize(
        extensions(),
        build_dir=str(GENERATED),
        include_path=["."],
        shared_utility_qualified_name=SHARED_MODULE,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={
        "build": {"build_base": str(BUILD)},
        "build_ext": {"parallel": min(os.cpu_count() or 1, 8)},
    },
)
