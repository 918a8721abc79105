"""Builds every .pyx file under cgx/. docs/guides/install.md lists the CGX_* options.

On x86-64, a module whose source carries the VARIANT_MARK line has a variant for each instruction
set, and cgx._support.dispatch picks one at run time. By default only the widest variant that this
processor can run is built, with a lightly optimized baseline for any other processor.
"""

import gc
import multiprocessing
import os
import subprocess
import sys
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
VARIANTS = os.environ.get("CGX_VARIANTS") or "native"
if VARIANTS not in ("native", "all"):
    raise SystemExit(f"CGX_VARIANTS must be 'native' or 'all', got {VARIANTS!r}")
CHECKED = os.environ.get("CGX_CHECKED") == "1"
PLAIN = os.environ.get("CGX_PLAIN") == "1"
# Each kind of build has a directory of its own, or it would reuse another's object files.
BUILD = Path("build", "checked" * CHECKED, "plain" * PLAIN, "all" * (VARIANTS == "all"))
GENERATED = BUILD / "generated"
JOBS = min(len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1, 8)

# Holds Cython's support code for memoryviews, which would otherwise be compiled into each module.
# Cython also enters it in sys.modules under its last name alone, hence the underscore.
SHARED_MODULE = "cgx._support._cython_shared"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "auto_pickle": False,
    "cdivision": True,
    "emit_code_comments": CHECKED,
    "wraparound": False,
}

MSVC_FLAGS = ["/std:c11", "/fp:precise"]  # since Visual Studio 2022, this fuses no multiply-adds
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
GCC_FLAGS = [
    "-g1" if CHECKED else "-g0",
    *SANITIZERS,
    "-ffp-contract=off",  # fused multiply-adds would make the bits depend on the processor
    "-fno-math-errno",
    # Looking for warnings takes time. Cython emits every combination of fused types, used or not.
    "-Wno-unused-function" if CHECKED else "-w",
    "-pthread",
]
# Most of a scalar module's C is calls to Python, on which -O3 doubles the time to compile and gains
# little. With these few passes of gcc's added, -O1 is nearly as fast, except in HOT_MODULES.
SCALAR_FLAGS = [
    *("-O1", "-finline-small-functions", "-fipa-sra", "-fipa-cp", "-foptimize-sibling-calls"),
    *("-fstrict-aliasing", "-fstore-merging", "-ftree-slp-vectorize"),
    *("-falign-functions", "-falign-loops", "-freorder-blocks-algorithm=stc"),
]
HOT_MODULES = ("._core", "._steps.stepper", "._vectors.vectors")
COLD_MODULES = (".tuned", ".cpu", ".snapshot")  # no part of an iteration runs in these
# Cython puts this on the code that runs at import.
IMPORT_CODE = '-DCYTHON_SMALL_CODE=__attribute__((cold, optimize("O0")))'
# A kernel's memoryviews, sums and constant arguments cost nothing only once all of it is inlined.
INLINING = "-DCYTHON_INLINE=inline __attribute__((always_inline))"
# On Intel's Skylake family, a short loop takes up to half as long again if its jump happens to
# touch a 32-byte boundary. These are the spellings of gcc and of clang.
JUMP_FLAGS = ["-Wa,-mbranches-within-32B-boundaries", "-mbranches-within-32B-boundaries"]
LIBMVEC_FLAGS = ["-Icgx/problems", "-DCGX_LIBMVEC", "-lmvec", "-lm"]

EMPTY_PROBE = "int main(void) { return 0; }"
# On Windows, gcc does not align the stack for wide registers.
X86_PROBE = """
#if !defined(__x86_64__) || defined(_WIN32)
#error
#endif
int main(void) { return 0; }
"""
CPU_PROBE = """
#include <stdio.h>
#include "_support/cpu.h"
int main(void) { return puts(cgx_has_avx512() ? "avx512" : cgx_has_avx2() ? "avx2" : "") < 0; }
"""
LIBMVEC_PROBE = """
#include "_vector_math.h"
int main(int count, char **arguments) {
    return cgx_exp(cgx_log(cgx_sin(cgx_cos(cgx_splat(count)))))[0] > 1;
}
"""


class Module(Extension):
    """An extension, which may be one instruction set's variant of a source."""

    def __init__(self, name: str, source: Path, variant: str | None = None) -> None:
        super().__init__(
            f"{name}_{variant}" if variant in X86_VARIANTS else name,
            [source.as_posix()],
            include_dirs=["cgx", "cgx/problems", source.parent.as_posix(), numpy.get_include()],
            depends=[header.as_posix() for header in Path("cgx").rglob("*.h")],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        )
        self.base_name, self.variant = name, variant
        if PLAIN:
            self.define_macros.append(("CGX_PLAIN", "1"))


def possible_modules() -> list[Module]:
    found = [Module(SHARED_MODULE, GENERATED / "_cython_shared.c")]
    for source in sorted(Path("cgx").rglob("*.pyx")):
        name = ".".join(source.with_suffix("").parts)
        marked = VARIANT_MARK in source.read_text(encoding="utf-8")
        found += [
            Module(name, source, v) for v in (("baseline", *X86_VARIANTS) if marked else [None])
        ]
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


def renamed_copy(c_file: Path, module: Module) -> Path:
    """A variant's C is its baseline's under another name, so Cython need not run again."""
    code = c_file.read_text(encoding="utf-8").replace(f'"{module.base_name}"', f'"{module.name}"')
    code = code.replace(f"PyInit_{c_file.stem}", f"PyInit_{c_file.stem}_{module.variant}")
    copy = c_file.with_stem(f"{c_file.stem}_{module.variant}")
    if not copy.exists() or copy.read_text(encoding="utf-8") != code:
        copy.write_text(code, encoding="utf-8")
    return copy


def translate(modules: list[Module]) -> None:
    """Replace each module's Cython source by C."""
    # A memoryview is passed by value, with room for this many dimensions: 88 bytes instead of 208.
    # Cython then allows views of one or two.
    Options.buffer_max_dims = 3
    gc.set_threshold(1_000_000)  # Cython otherwise spends a third of its time in the collector
    translated = cythonize(
        [Extension(m.name, m.sources) for m in modules if m.name == m.base_name],
        build_dir=str(GENERATED),
        include_path=["."],
        nthreads=cython_processes(),
        shared_utility_qualified_name=SHARED_MODULE,
        compiler_directives=DIRECTIVES,
    )
    c_files = {module.name: Path(module.sources[0]) for module in translated}
    for module in modules:
        c_file = c_files[module.base_name]
        module.sources = [str(c_file if module.name in c_files else renamed_copy(c_file, module))]


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        variants = [] if msvc or PLAIN else self.choose_variants()
        wanted = (None, "baseline", *variants)
        self.extensions[:] = [module for module in self.extensions if module.variant in wanted]
        translate(self.extensions)
        if msvc:
            for module in self.extensions:
                module.extra_compile_args = MSVC_FLAGS
        else:
            self.add_gcc_options(light_baseline=len(variants) == 1)
        # The longest first, so that no core is left to finish one alone.
        self.extensions.sort(
            key=lambda module: (
                "-O3" in module.extra_compile_args,
                os.stat(*module.sources).st_size,
            ),
            reverse=True,
        )
        super().build_extensions()

    def probe(self, program: str, *flags: str, run: bool = False) -> str | None:
        """None if a C program does not build, or cannot run here. Otherwise what it prints."""
        with tempfile.TemporaryDirectory() as folder:
            source, binary = Path(folder, "probe.c"), Path(folder, "probe")
            source.write_text(program, encoding="utf-8")
            command = [*self.compiler.compiler_so, "-Icgx", source, "-o", binary, *flags]
            try:
                subprocess.run(command, capture_output=True, check=True)
                return subprocess.check_output([binary], text=True).strip() if run else ""
            except (OSError, subprocess.CalledProcessError):
                return None

    def choose_variants(self) -> list[str]:
        """The compiler says what the target is, which need not be the machine that builds."""
        if self.probe(X86_PROBE) is None:
            return []
        widest = self.probe(CPU_PROBE, run=True) if VARIANTS == "native" else None
        return list(X86_VARIANTS) if widest is None else widest.split()

    def add_gcc_options(self, light_baseline: bool) -> None:
        jumps = [f for f in JUMP_FLAGS if self.probe(EMPTY_PROBE, f, "-Werror") is not None][:1]
        libmvec = not PLAIN and os.environ.get("CGX_LIBMVEC") != "0"
        libmvec = libmvec and self.probe(LIBMVEC_PROBE, *LIBMVEC_FLAGS) is not None
        is_gcc = self.probe(EMPTY_PROBE, *SCALAR_FLAGS, "-Werror") is not None
        for module in self.extensions:
            if CHECKED:
                speed = ["-O1"]
            elif module.name.endswith(COLD_MODULES):
                speed = ["-O0"]
            elif module.name == SHARED_MODULE or (module.variant == "baseline" and light_baseline):
                speed = ["-Og"]
            elif module.variant or module.name.endswith(HOT_MODULES):
                speed = ["-O3", *jumps, *([INLINING] if "kernels" in module.name else [])]
            else:
                speed = [*SCALAR_FLAGS, *jumps] if is_gcc else ["-O2", *jumps]
            speed += [IMPORT_CODE] if is_gcc else []
            module.extra_compile_args = GCC_FLAGS + speed + X86_VARIANTS.get(module.variant, [])
            module.extra_link_args = ["-pthread", *SANITIZERS]
            module.libraries = ["m"]
            if libmvec and module.name.startswith("cgx.problems."):
                module.define_macros.append(("CGX_LIBMVEC", "1"))
                module.libraries.append("mvec")


setup(
    cmdclass={"build_ext": BuildExtensions},
    ext_modules=possible_modules(),
    options={"build": {"build_base": str(BUILD)}, "build_ext": {"parallel": JOBS}},
)
