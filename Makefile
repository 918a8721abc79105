# Each target installs what it needs into a virtual environment in this directory.
#
#   make demo         restore an image of a million pixels, and compare methods
#   make test         the tests; pass options to pytest as in  make test ARGS="-k mpi"
#   make test-heavy   the tests that need large libraries, such as PyTorch and JAX
#   make test-scipy   SciPy's own tests of CG, BFGS and L-BFGS-B, run against cgx.compat
#   make test-clients scikit-learn's and statsmodels' own tests, run under patch_scipy (slow)
#   make test-plain   the tests, on a build without vector types, which is what MSVC compiles
#   make test-oldest  the tests, with the oldest NumPy that cgx accepts (needs Python 3.11 or 3.12)
#   make test-arm     the solver's tests, cross-compiled for ARM and emulated (see .ci/arm)
#   make cross        compile the C headers for Windows (needs MinGW-w64)
#   make wheel        an sdist, and from it a manylinux wheel, in dist/
#   make docs         the manual, as a site in build/site
#   make schemas      check pyproject.toml and the GitHub workflow against their schemas
#   make lint         the linters and the type checker
#   make sanitize     the tests, with bounds checks, AddressSanitizer and UBSan (gcc on Linux)
#   make clean        remove all that these made

PYTHON ?= python3
MINGW ?= x86_64-w64-mingw32-gcc
VENV = .venv
BIN = $(CURDIR)/$(VENV)/bin
INSTALL = "$(BIN)/python" -m pip install --quiet --no-compile --disable-pip-version-check

PACKAGES_build = "setuptools>=77" wheel "Cython>=3.1" "numpy>=2.0"
PACKAGES_demo = scipy matplotlib threadpoolctl
PACKAGES_test = pytest pytest-xdist pandas openpyxl pycgdescent cffi "dask[distributed]" mpi4py \
	mpich PyLBFGS
PACKAGES_heavy = torch==2.13.0 jax numba ipykernel scikit-learn statsmodels lmfit ase \
	sif2jax==0.0.8 optiprofiler equinox skorch deepxde bayesian-optimization
PACKAGES_wheel = build auditwheel patchelf "ziglang~=0.17.0"
PACKAGES_docs = "mkdocs~=1.6" "mkdocs-material~=9.7" "mkdocstrings-python~=2.0" "ruff~=0.17.8"
PACKAGES_schemas = check-jsonschema "validate-pyproject[all]" "cibuildwheel~=4.4"
PACKAGES_lint = "ruff~=0.17.8" "cython-lint~=0.22.1" "mypy~=2.5.0"

CYTHON_SOURCES := $(shell find cgx -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
SOURCES := setup.py pyproject.toml \
	$(sort $(shell find cgx -type f ! -name '*.pyc' ! -name '*.so'))
# Named after the sources' contents, since dates do not show that a file was removed.
INSTALLED := $(VENV)/cgx-$(firstword $(shell cksum $(SOURCES) | cksum)).stamp

# From tests/, neither pytest nor its subprocesses can import the source tree by mistake.
PYTEST = cd tests && OPENBLAS_NUM_THREADS=1 $(TEST_ENVIRONMENT) "$(BIN)/pytest" $(PYTEST_OPTIONS)
PYTEST_OPTIONS = -q -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-heavy test-scipy test-clients test-plain test-oldest test-arm cross wheel \
	docs schemas lint sanitize clean
.NOTPARALLEL:

demo: $(VENV)/demo.stamp $(INSTALLED)
	"$(BIN)/python" examples/demo.py

test: $(VENV)/demo.stamp $(VENV)/test.stamp $(INSTALLED)
	$(PYTEST) -m "not heavy" $(ARGS)

test-heavy: $(VENV)/demo.stamp $(VENV)/test.stamp $(VENV)/heavy.stamp $(INSTALLED)
	$(PYTEST) -m heavy $(ARGS)

test-scipy: $(VENV)/demo.stamp $(VENV)/test.stamp $(INSTALLED)
	cd tests && OPENBLAS_NUM_THREADS=1 "$(BIN)/python" support/scipy_suite.py $(ARGS)

test-clients: $(VENV)/demo.stamp $(VENV)/test.stamp $(VENV)/heavy.stamp $(INSTALLED)
	cd tests && OPENBLAS_NUM_THREADS=1 "$(BIN)/python" support/client_suites.py sklearn $(ARGS)
	cd tests && OPENBLAS_NUM_THREADS=1 "$(BIN)/python" support/client_suites.py statsmodels $(ARGS)

test-plain:
	CGX_PLAIN=1 $(MAKE) test VENV=.venv-plain

# As a wheel is, cgx is built against NumPy 2 and then run with the older one. The last
# pycgdescent for NumPy 1 (0.10.3) gives up at random, depending on what its memory held before.
test-oldest: OLDEST = $(shell sed -n 's/^dependencies.*"numpy>=\([0-9.]*\)".*/\1/p' pyproject.toml)
test-oldest: $(VENV)/build.stamp
	$(PYTHON) -m venv .venv-oldest
	"$(BIN)/python" -m pip wheel --quiet --no-build-isolation --no-deps -w .venv-oldest .
	.venv-oldest/bin/python -m pip install --quiet numpy==$(OLDEST) Cython setuptools \
		$(PACKAGES_demo) $(filter-out pycgdescent,$(PACKAGES_test))
	.venv-oldest/bin/python -m pip install --quiet --no-deps --force-reinstall .venv-oldest/*.whl
	rm .venv-oldest/*.whl
	cd tests && OPENBLAS_NUM_THREADS=1 ../.venv-oldest/bin/pytest $(PYTEST_OPTIONS) -m "not heavy" $(ARGS)

# Emulation is slow, and these folders test what is compiled.
test-arm: ARGS = -n auto core directions problems steps vectors
test-arm: $(INSTALLED)
	.ci/arm "$(BIN)/python" $(ARGS)

cross: CROSS = $(MINGW) -std=c11 -O2 -ffp-contract=off -Wall -Wextra -Werror -Icgx tests/system/headers.c
cross:
	@mkdir -p build
	$(CROSS) -DCGX_PLAIN -pedantic -o build/headers-plain.exe
	$(CROSS) -o build/headers.exe

# Zig's clang links to an old glibc whatever this machine has. That glibc has no libmvec.
# Unless told not to, Zig adds UBSan to the modules that setup.py builds at -O0 or -Og.
wheel: MACHINE = $(shell uname -m)
wheel: ZIG = "$(BIN)/python" -m ziglang cc -target $(MACHINE)-linux-gnu.2.17 -fno-sanitize=undefined
wheel: $(VENV)/build.stamp $(VENV)/wheel.stamp
	rm -rf build/wheel
	CGX_VARIANTS=all CGX_LIBMVEC=0 CC='$(ZIG)' LDSHARED='$(ZIG) -shared -s' \
		"$(BIN)/pyproject-build" --no-isolation --outdir build/wheel
	PATH="$(BIN):$$PATH" auditwheel repair --plat manylinux_2_17_$(MACHINE) -w dist build/wheel/*.whl
	cp build/wheel/*.tar.gz dist

# The reference is read from the sources, so nothing is compiled.
docs: $(VENV)/docs.stamp
	PATH="$(BIN):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build --strict

schemas: $(VENV)/schemas.stamp
	"$(BIN)/validate-pyproject" pyproject.toml
	"$(BIN)/cibuildwheel" --platform linux --print-build-identifiers
	"$(BIN)/check-jsonschema" --builtin-schema vendor.github-workflows .github/workflows/*.yml

lint: $(VENV)/demo.stamp $(VENV)/lint.stamp
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	@echo cython-lint && PATH="$(BIN):$$PATH" cython-lint $(CYTHON_SOURCES)
	"$(BIN)/mypy"

# Python itself is not instrumented, so ASan's library must be loaded first, and the C++ library
# with it for ASan to find the exceptions that Matplotlib throws. Python frees little at exit,
# so leaks are left to the test that repeats CGX_LEAK_SOLVES solves. Rarely a forked worker
# inherits the lock of gcc 12's ASan allocator, and hangs; ARGS="-n 0" has fewer threads to hold it.
sanitize: PRELOAD = $(foreach name,libasan.so libstdc++.so,$(shell $(CC) -print-file-name=$(name)))
sanitize:
	CGX_CHECKED=1 CGX_LEAK_SOLVES=100000 $(MAKE) test VENV=.venv-checked \
		TEST_ENVIRONMENT='LD_PRELOAD="$(PRELOAD)" ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:quarantine_size_mb=16'

clean:
	rm -rf .venv .venv-checked .venv-oldest .venv-plain build dist demo-output cgx.egg-info

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(foreach name,build demo test heavy wheel docs schemas lint,$(VENV)/$(name).stamp): \
$(VENV)/%.stamp: Makefile | $(VENV)/pyvenv.cfg
	$(INSTALL) $(PACKAGES_$*)
	@touch $@

# Without isolation the build finds its earlier object files, and compiles only what changed.
# Its copies of the Python files go first, or a file that was removed would still be installed.
$(INSTALLED): | $(VENV)/build.stamp
	@rm -f $(VENV)/cgx-*.stamp
	@if [ -d build ]; then find build -path '*/lib.*/cgx/*.py' -delete; fi
	@echo "Compiling cgx. The first time takes a minute or two."
	$(INSTALL) --no-build-isolation --no-deps --force-reinstall .
	@touch $@
