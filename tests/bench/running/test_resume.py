"""Saved runs resume after a real kill, and are never overwritten by other runs."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from bench_rows import counts

import cgx
from cgx.bench import load

PROBLEMS = ["ext_wood", "ext_beale", "raydan1"]
GATED_RULE = """
import os, pathlib, time

def gated(s):
    if os.environ.get("GATE"):
        pathlib.Path(os.environ["GATE"]).touch()
        time.sleep(120)
    return s.gy / s.dy
"""


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_counts(tmp_path, stop, jobs):
    (tmp_path / "rules.py").write_text(GATED_RULE)
    saved, gate = tmp_path / "out" / "results.csv", tmp_path / "gate"
    script = (
        "import cgx, rules, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"cgx.benchmark(['fr', 'dk', rules.gated], {PROBLEMS}, n=100, out='out', jobs={jobs})"
    )
    command = [sys.executable, "-c", script]
    environment = os.environ | {"PYTHONPATH": str(Path(cgx.__file__).parents[1])}

    run = subprocess.Popen(
        command,
        cwd=tmp_path,
        env=environment | {"GATE": str(gate)},
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    try:
        wait_until(lambda: gate.exists() and saved.read_bytes().count(b"\n") >= 3)
        rival = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert b"another run is writing" in rival.stderr
        run.send_signal(stop)
        run.communicate(timeout=60)  # returns only once the workers have closed the pipe too
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
    before = saved.read_bytes()
    assert 3 <= before.count(b"\n") < 10

    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert saved.read_bytes().startswith(before)  # times included, so nothing was run again
    assert saved.read_bytes().count(b"\n") == 10
    methods = {"fr": "fr", "dk": "dk", "gated": lambda s: s.gy / s.dy}
    assert counts(load(saved)) == counts(cgx.benchmark(methods, PROBLEMS, n=100))


@pytest.mark.parametrize("kept", [0, 10, -40, -1])
def test_a_line_cut_short_is_run_again(tmp_path, kept):
    whole = cgx.benchmark(["fr", "dk"], PROBLEMS, out=tmp_path)
    saved = tmp_path / "results.csv"
    saved.write_bytes(saved.read_bytes()[:kept])
    resumed = cgx.benchmark(["fr", "dk"], PROBLEMS, out=tmp_path)
    assert counts(resumed) == counts(whole)
    assert load(tmp_path).rows == resumed.rows


def test_a_killed_run_can_be_reported(tmp_path):
    whole = cgx.benchmark(["fr", "dk"], PROBLEMS, out=tmp_path)
    saved = tmp_path / "results.csv"
    saved.write_bytes(saved.read_bytes()[:-40])
    with pytest.warns(UserWarning, match="cut short"):
        assert load(tmp_path).rows == whole.rows[:-1]


def scaled_rule(factor):
    return {"mine": lambda s: factor * s.gg / s.pp}


def bowl(centre, start=0.0):
    return lambda x: ((x - centre) @ (x - centre), 2 * (x - centre)), np.full(2, start)


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"methods": {"mine": "fr"}}, "methods"),
        ({"methods": scaled_rule(0.5)}, "methods"),
        ({"methods": {"mine": lambda s: s.gy / s.pp}}, "methods"),
        ({"problems": bowl(np.ones(2), start=3.0)}, "instances"),
        ({"problems": bowl(np.zeros(2))}, "instances"),
        ({"gtol": 1e-3}, "settings"),
        ({"separate": True}, "settings"),
        ({"repeats": 2}, "settings"),
        ({"starts": 2}, "instances"),
        ({"bounds": [(0, 5)]}, "instances"),
    ],
)
def test_a_different_run_is_refused(tmp_path, change, part):
    def call():
        return {"methods": scaled_rule(1.0), "problems": bowl(np.ones(2)), "out": tmp_path}

    first = cgx.benchmark(**call())
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(FileExistsError, match=f"its {part} differ"):
        cgx.benchmark(**call() | change)
    assert cgx.benchmark(**call()).rows == first.rows
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_a_run_of_the_first_release_resumes(tmp_path, monkeypatch):
    sample = Path(__file__).parents[2] / "data" / "results_format_1"
    manifest = json.loads((sample / "run.json").read_text())
    manifest["versions"] |= {"numpy": np.__version__, "python": "{}.{}".format(*sys.version_info)}
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    lines = (sample / "results.csv").read_bytes().splitlines(keepends=True)
    (tmp_path / "results.csv").write_bytes(b"".join(lines[:4]))
    sizes = [("booth", 2), ("ext_wood", 8), ("raydan1", 100), ("quartc", 10, 5)]
    problems = [cgx.problems.Problem(*size) for size in sizes]
    monkeypatch.setattr(cgx, "__version__", "99")
    with pytest.warns(RuntimeWarning, match=r"cgx 0\.1\.0 began the run"):
        rows = cgx.benchmark(["fr", "dk"], problems, maxiter=40, out=tmp_path).rows
    assert rows[:3] == load(sample).rows[:3]
    assert [row.instance for row in rows] == [row.instance for row in load(sample).rows]


def test_someone_elses_table_is_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("precious")
    with pytest.raises(FileExistsError, match="another directory"):
        cgx.benchmark("fr", "booth", out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(",", ";"),
        lambda text: text + ",,booth,2,,mine,1,,3\n",
        lambda text: text + ",,booth,2,,mine,1,,3",
    ],
)
def test_an_edited_table_is_left_alone_and_still_reports(tmp_path, edit):
    cgx.benchmark("fr", "booth", out=tmp_path)
    saved = tmp_path / "results.csv"
    saved.write_text(edited := edit(saved.read_text()))
    with pytest.raises(FileExistsError, match="changed by another program"):
        cgx.benchmark("fr", "booth", out=tmp_path)
    assert saved.read_text() == edited
    assert len(load(tmp_path).rows) == len(edited.splitlines()) - 1
