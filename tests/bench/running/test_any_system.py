"""The runner's lock and alarm, and the command, need nothing that only POSIX has."""

import errno
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import programs
import pytest

import cgx
from cgx.bench import load

WITHOUT_POSIX = """
import os, signal, sys
for module in ("fcntl", "resource", "pwd", "grp", "termios"):
    sys.modules[module] = None
for name in ("fork", "lockf", "sched_getaffinity", "killpg"):
    vars(os).pop(name, None)
for name in ("SIGALRM", "setitimer", "getitimer", "alarm", "ITIMER_REAL"):
    vars(signal).pop(name, None)
from cgx.cli import main
for line in (
    "list",
    "solve ext_wood",
    "bench --problems ext_wood --methods fr,dk --max-time 60 --out out",
    "bench --problems ext_wood --methods fr,dk --max-time 60 --out out",
    "report out",
):
    sys.modules["matplotlib"] = None  # the plots take most of the time
    assert main(line.split()) == 0, line
"""


def test_the_command_runs_without_posix_modules(tmp_path):
    programs.python("-c", WITHOUT_POSIX, cwd=tmp_path)
    assert [row.solved for row in load(tmp_path / "out").rows] == [True, True]


def test_a_second_writer_is_refused_and_the_first_keeps_its_lock(tmp_path):
    inside, leave = threading.Event(), threading.Event()

    def gated(x):
        inside.set()
        assert leave.wait(60)
        return np.cosh(x).sum(), np.sinh(x)

    def run(out):
        return cgx.benchmark(["dk", "fr"], (gated, np.ones(3)), out=out)

    rival = (
        "import pathlib, cgx.bench._running.lock as l; l.sole_writer(pathlib.Path()).__enter__()"
    )
    with ThreadPoolExecutor(1) as executor:
        first = executor.submit(run, tmp_path)
        try:
            assert inside.wait(60)
            with pytest.raises(FileExistsError, match="another run is writing"):
                run(tmp_path / ".." / tmp_path.name)
            (tmp_path / "results.csv").read_bytes()  # would end a POSIX lock on that file
            assert "another run" in programs.python("-c", rival, cwd=tmp_path, check=False).stderr
        finally:
            leave.set()
    assert first.result().rows == load(tmp_path).rows == run(tmp_path).rows
    assert {path.name for path in tmp_path.iterdir()} == {"results.csv", "run.json"}


@pytest.mark.parametrize(("code", "refused"), [(errno.EACCES, True), (errno.ENOLCK, False)])
def test_the_answers_of_the_windows_lock(tmp_path, monkeypatch, code, refused):
    def locking(descriptor, mode, size):
        raise OSError(code, os.strerror(code))

    monkeypatch.delattr(os, "lockf", raising=False)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    if refused:
        with pytest.raises(FileExistsError, match="another run is writing"):
            cgx.benchmark("fr", "booth", out=tmp_path)
    else:
        assert cgx.benchmark("fr", "booth", out=tmp_path).rows[0].solved


def test_an_endless_rule_is_interrupted_without_signals(monkeypatch):
    def endless(s):
        while True:
            pass

    monkeypatch.setattr("cgx.bench._running.trial.GRACE_SECONDS", 0.2)
    monkeypatch.delattr(signal, "setitimer", raising=False)
    assert cgx.benchmark(endless, "ext_wood", max_time=0.05).rows[0].status == "max_time"
    assert cgx.benchmark("dk", "ext_wood", max_time=60).rows[0].solved
