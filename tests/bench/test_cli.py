"""The cgx command."""

import csv
import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import pytest

import cgx
from cgx.cli import main

USER_CODE = """
import numpy as np

x0 = np.arange(1.0, 6.0)

def bowl(x):
    return np.sum(np.cosh(x)), np.sinh(x)

def mine(s):
    return s.gg / s.pp

def exact(fun, x0):
    return 0 * x0

def broken(s):
    return s.gg / 0
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("own.py").write_text(USER_CODE)
    Path("faulty.py").write_text("\nundefined\n")

    def run(line):
        try:
            code = main(line.split())
        except SystemExit as exit:
            code = exit.code
        return code, *capsys.readouterr()

    return run


def test_bench_writes_a_run_that_report_reads(command):
    code, printed, _ = command("bench --suite dawahdeh2018 --methods dmar,wyl,nprp --out out")
    assert code == 0
    with open("out/results.csv") as file:
        assert len(list(csv.DictReader(file))) == 138 * 3
    manifest = json.loads(Path("out/run.json").read_text())
    assert manifest["settings"]["dawahdeh2018"]["gtol"] == 1e-6
    assert manifest["versions"]["cgx"] == cgx.__version__
    assert {path.name for path in Path("out").iterdir()} == {
        *("results.csv", "run.json", "tables.txt", "tables.md", "tables.tex"),
        *(f"performance_{measure}.png" for measure in ("iterations", "evaluations", "time")),
        "data_evaluations.png",
    }
    assert command("report out") == command("report out/results.csv") == (0, printed, "")

    Path("typed.csv").write_text("Problem;Method;NOI\nbooth;Mine;4\n")
    code, joint, _ = command("report out typed.csv --format markdown --baseline mine")
    assert code == 0
    assert "| Mine | 4 | 100.0 |" in joint
    code, _, error = command("report typed.csv --out out")
    assert code == 2 and "different run" in error


def test_own_rule_and_function(command):
    code, printed, _ = command("bench --problems own.py:bowl --methods own.py:mine,fr --instances")
    name, n, mine, fletcher_reeves = printed.splitlines()[-1].split()
    assert (code, name, n) == (0, "bowl", "5")
    assert mine == fletcher_reeves != "F"


def test_sizes_starts_and_a_solver_function(command):
    line = "bench --problems raydan1 -n 4 -n 6,8 --starts -1,standard,(1,2) --repeats 2"
    assert command(f"{line} --methods own.py:exact,fr --out out --plot-format svg")[0] == 0
    rows = cgx.bench.load("out").rows
    assert {(row.n, row.start, row.method) for row in rows if row.solved} == set(
        product((4, 6, 8), ("-1", "standard", "(1, 2)"), ("exact", "fr"))
    )


def test_a_file_named_like_a_standard_module(command):
    Path("json.py").write_text(USER_CODE)
    assert command("solve json.py:bowl")[0] == 0
    assert sys.modules["json"] is json


def test_a_rule_that_raises_gives_exit_code_1(command):
    code, printed, _ = command("bench --problems ext_wood --methods own.py:broken")
    assert code == 1 and "ZeroDivisionError" in printed
    code, _, error = command("solve ext_wood --method own.py:broken")
    assert code == 1 and "ZeroDivisionError" in error


def test_solve(command):
    code, printed, _ = command("solve ext_rosenbrock -n 1e3 --method dmar --plot run.svg")
    assert code == 0 and "n = 1000, by dmar" in printed
    assert Path("run.svg").exists()
    assert command("solve ext_rosenbrock --maxiter 2")[0] == 1


def test_bounds(command):
    code, printed, _ = command("solve own.py:bowl --bounds -inf,-1")
    assert code == 0 and "7.7154" in printed  # 5 cosh(1)
    code, _, error = command("bench --problems booth --methods scipy_cg --bounds 0,1")
    assert code == 2 and "cannot take the bounds" in error


def test_list(command):
    code, printed, _ = command("list")
    names = {line.split()[0] for line in printed.splitlines() if line}
    assert code == 0
    assert names > {*cgx.methods.names(), *cgx.problems.names(), "alarbo", "cg_descent"}
    assert "ext_wood" not in command("list suites")[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve rosenbrok_ext", "rosenbrok_ext"),
        ("solve ext_rosenbrock -n 7", "7"),
        ("solve ext_rosenbrock -n 2.5", "whole_number"),
        ("solve raydan1 -n 4 -n 6", "one size"),
        ("solve cutest", "cgx bench"),
        ("solve booth --method own.py:exact", "cgx bench"),
        ("solve booth --bounds 1", "0,inf"),
        ("bench --problems booth --methods fr --starts (1,2", "standard,10"),
        ("solve alarbo", "cgx bench"),
        ("solve booth --method dmarr", "dmar"),
        ("solve booth --method all", "one method"),
        ("solve booth --gtol -1", "gtol"),
        ("solve booth --plot run.doc", ".png"),
        ("solve booth --plot nowhere/run.png", "nowhere"),
        ("solve own.py", "file.py:name"),
        ("solve own.py:bowll", "bowl"),
        ("solve absent.py:f", "no file absent.py"),
        ("solve faulty.py:f", "faulty.py, line 2: NameError"),
        ("bench", "--suite"),
        ("bench --suite alarbbo", "alarbo"),
        ("bench --suite alarbo -n 10", "alarbo"),
        ("bench --problems booth", "methods"),
        ("bench --problems booth --methods fr --baseline dk --out out", "baseline"),
        ("bench --problems booth --methods fr --out own.py", "is a file"),
        ("report absent.csv", "absent.csv: No such file"),
        ("report own.py", "header"),
        ("list everything", "methods"),
    ],
)
def test_bad_input_gets_one_line(command, line, cause):
    code, printed, error = command(line)
    assert (code, printed) == (2, "")
    assert error.startswith("cgx: error: ") and error.count("\n") == 1
    assert cause in error
    assert not Path("out").exists()


def test_an_interrupted_bench_says_how_to_resume(command):
    Path("stop.py").write_text("def rule(s):\n    raise KeyboardInterrupt\n")
    code, _, error = command("bench --problems ext_wood --methods fr,stop.py:rule --out out")
    assert code == 130 and "same command resumes" in error
    assert cgx.bench.load("out").methods == ("fr",)


@pytest.mark.parametrize("name", ["solve", "bench", "report", "list"])
def test_help_has_examples(command, name):
    code, printed, _ = command(f"{name} --help")
    assert code == 0 and f"examples:\n  cgx {name} " in printed


def test_the_module_is_the_command():
    run = subprocess.run(
        [sys.executable, "-m", "cgx", "solve", "ext_wood", "--maxiter", "1"],
        cwd=Path(cgx.__file__).parents[1],
        capture_output=True,
    )
    assert run.returncode == 1 and b"ext_wood" in run.stdout


def test_report_says_what_a_directory_lacks(command):
    code, _, complaint = command("report .")
    assert code == 2
    assert "has no results.csv" in complaint
