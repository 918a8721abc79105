"""Builds every .pyx file under cgx/.

A module whose source carries the VARIANT_MARK line is built once for each instruction set, and
cgx._support.dispatch picks one at run time. CGX_CHECKED=1 builds with bounds checks and sanitizers.
CGX_PLAIN=1 builds with no vector types, as MSVC always does.
CGX_LIBMVEC=0 builds the test problems without glibc's vector math library.
"""

import multiprocessing
import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy
from Cython.Build import cythonize
from Cython.Compiler import Options
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

VARIANT_MARK = "# build: one module per instruction set"
X86_VARIANTS = {
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma", "-mprefer-vector-width=512"],
}
CHECKED = os.environ.get("CGX_CHECKED") == "1"
PLAIN = os.environ.get("CGX_PLAIN") == "1"
# Each kind of build has a directory of its own, or it would reuse another's object files.
BUILD = Path("build", "checked" if CHECKED else "", "plain" if PLAIN else "")
GENERATED = BUILD / "generated"
# Holds Cython's support code for memoryviews, which would otherwise be compiled into each module.
# Cython also enters it in sys.modules under its last name alone, hence the underscore.
SHARED_MODULE = "cgx._support._cython_shared"
# These run once a solve at most, and compile much sooner with less optimization.
COLD_MODULES = {SHARED_MODULE, "cgx._run.snapshot", "cgx._support.cpu"}
JOBS = min(len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1, 8)
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
GCC_FLAGS = [
    *(["-O1", "-g1", *SANITIZERS] if CHECKED else ["-O3", "-g0"]),
    "-ffp-contract=off",  # fused multiply-adds would make the bits depend on the processor
    "-fno-math-errno",
    "-Wno-unused-function",  # Cython emits every combination of fused types
    "-pthread",
]
# A kernel's memoryviews, sums and constant arguments cost nothing only once all of it is inlined.
INLINING = [] if CHECKED else ["-DCYTHON_INLINE=inline __attribute__((always_inline))"]
MSVC_FLAGS = ["/std:c11", "/fp:precise"]  # since Visual Studio 2022, this fuses no multiply-adds
# On Intel's Skylake family, a short loop takes up to half as long again if its jump happens to
# touch a 32-byte boundary. These are the spellings of gcc and of clang.
JUMP_FLAGS = ["-Wa,-mbranches-within-32B-boundaries", "-mbranches-within-32B-boundaries"]
EMPTY_PROBE = "int main(void) { return 0; }"
LIBMVEC_FLAGS = ["-Icgx", "-Icgx/problems", "-DCGX_LIBMVEC", "-lmvec", "-lm"]
LIBMVEC_PROBE = """
#include "_vector_math.h"
int main(int count, char **arguments) {
    return cgx_exp(cgx_log(cgx_sin(cgx_cos(cgx_splat(count)))))[0] > 1;
}
"""


def builds_variants() -> bool:
    # On Windows, MSVC has no vector types and gcc does not align the stack for wide registers.
    if PLAIN or sys.platform == "win32":
        return False
    universal = "universal" in sysconfig.get_platform()
    return platform.machine().lower() in ("x86_64", "amd64") and not universal


def extension(name: str, source: Path, flags: list[str]) -> Extension:
    macros = {"NPY_NO_DEPRECATED_API": "NPY_1_7_API_VERSION"}
    if PLAIN:
        macros["CGX_PLAIN"] = "1"
    return Extension(
        name,
        [str(source)],
        include_dirs=["cgx", "cgx/problems", numpy.get_include()],
        depends=[str(header) for header in Path("cgx").rglob("*.h")],
        define_macros=list(macros.items()),
        extra_compile_args=flags,
    )


def variant_source(source: Path, variant: str) -> Path:
    """Copy a source under another name: Cython makes one module of one file."""
    copy = GENERATED / "variants" / f"{source.stem}_{variant}.pyx"
    copy.parent.mkdir(parents=True, exist_ok=True)
    if not copy.exists() or copy.read_bytes() != source.read_bytes():
        copy.write_bytes(source.read_bytes())
    return copy


def extensions() -> list[Extension]:
    found = [extension(SHARED_MODULE, GENERATED / "_cython_shared.c", [])]
    for source in sorted(Path("cgx").rglob("*.pyx")):
        name = ".".join(source.with_suffix("").parts)
        found.append(extension(name, source, []))
        if VARIANT_MARK in source.read_text(encoding="utf-8") and builds_variants():
            for variant, flags in X86_VARIANTS.items():
                found.append(extension(f"{name}_{variant}", variant_source(source, variant), flags))
    return found


def cython_processes() -> int:
    """0, for none but this one, unless workers can be forked: others would lack Options."""
    if sys.platform != "linux" or JOBS == 1:
        return 0
    try:
        multiprocessing.set_start_method("fork", force=True)
        multiprocessing.Lock()
    except (ImportError, OSError):  # a sandbox without semaphores
        return 0
    return JOBS


def effort(module: Extension) -> tuple[bool, int]:
    """Orders modules by how long they take to compile. Vector loops expand the most."""
    code = Path(module.sources[0]).read_bytes()
    return b"cgx_pack" in code, len(code)


def builds(compiler: list[str], program: str, *flags: str) -> bool:
    """Whether a C program compiles and links with these flags."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.c")
        source.write_text(program, encoding="utf-8")
        command = [*compiler, str(source), "-o", str(source.with_suffix("")), *flags]
        return subprocess.run(command, capture_output=True).returncode == 0


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            for module in self.extensions:
                module.extra_compile_args = MSVC_FLAGS
        else:
            self.add_gcc_options()
        # The longest first, so that no core is left to finish one alone.
        self.extensions.sort(key=effort, reverse=True)
        super().build_extensions()

    def add_gcc_options(self) -> None:
        compiler = self.compiler.compiler_so
        jumps = [flag for flag in JUMP_FLAGS if builds(compiler, EMPTY_PROBE, flag, "-Werror")]
        wanted = not PLAIN and os.environ.get("CGX_LIBMVEC") != "0"
        libmvec = wanted and builds(compiler, LIBMVEC_PROBE, *LIBMVEC_FLAGS)
        for module in self.extensions:
            speed = ["-O1"] if module.name in COLD_MODULES else jumps[:1]
            if "kernels" in module.name:
                speed += INLINING
            module.extra_compile_args = GCC_FLAGS + speed + module.extra_compile_args
            module.extra_link_args = ["-pthread", *SANITIZERS]
            module.libraries = ["m"]
            if libmvec and module.name.startswith("cgx.problems."):
                module.define_macros = [*module.define_macros, ("CGX_LIBMVEC", "1")]
                module.libraries.append("mvec")


# A memoryview is passed by value, with room for this many dimensions: 88 bytes instead of 208.
# Cython then allows views of one or two.
Options.buffer_max_dims = 3

setup(
    cmdclass={"build_ext": BuildExtensions},
    ext_modules=cythonize(
        extensions(),
        build_dir=str(GENERATED),
        include_path=["."],
        nthreads=cython_processes(),
        shared_utility_qualified_name=SHARED_MODULE,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "auto_pickle": False,
            "cdivision": True,
            "wraparound": False,
        },
    ),
    options={
        "build": {"build_base": str(BUILD)},
        "build_ext": {"parallel": JOBS},
    },
)
