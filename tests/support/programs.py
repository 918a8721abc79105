"""Runs programs in processes of their own, on the same cgx that the tests import."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cgx

SUPPORT = Path(__file__).resolve().parent
TESTS = SUPPORT.parent
ROOT = TESTS.parent
PATIENCE = 300  # seconds after which a program is taken to hang


def environment():
    # The virtual environment need not be activated, but its commands must be found.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return {**os.environ, "PATH": path, "PYTHONPATH": str(Path(cgx.__file__).parents[1])}


def run(*command, cwd, check=True):
    with subprocess.Popen(
        [str(word) for word in command],
        cwd=cwd,
        env=environment(),
        text=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            output, errors = process.communicate(timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            process.terminate()  # unlike a kill, this lets mpiexec take its ranks with it
            raise
    assert process.returncode == 0 or not check, output + errors
    return subprocess.CompletedProcess(command, process.returncode, output, errors)


def python(*arguments, cwd, check=True):
    return run(sys.executable, *arguments, cwd=cwd, check=check)


def on_ranks(count, *arguments, cwd, check=True):
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=environment()["PATH"]) or pytest.skip("no mpiexec")
    return run(mpiexec, "-n", count, sys.executable, *arguments, cwd=cwd, check=check)
