"""A user's stopping rule and columns, the clocks, and the switch for the safeguards."""

import json
import pickle
import time
from dataclasses import replace
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from bench_rows import counts, only_row

import cgx
from cgx.bench import Problem, Results, load
from cgx.bench._running.peers import PEERS
from cgx.cli import main

# From Python 3.12 a fork warns of other threads, which pytest-xdist's workers have.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*is multi-threaded")

SOLVERS = ["fr", "dk", "alarbo", "auto", "cg"]
SOLVERS += [name for name, peer in PEERS.items() if find_spec(peer.package)]
ROSENBROCK = cgx.problems.get("ext_rosenbrock", n=20)
BOWL = Problem("bowl", lambda x: ((x * x).sum() / 2, x), np.ones((2, 2)))


def halving(fun, x0, callback):
    """On BOWL, x = g = 2^-k and f = 2 * 4^-k."""
    while True:
        x0 = x0 / 2
        callback(x0)


def hundredfold(s):
    """a hundredth of the first gradient."""
    return s.grad_norm <= s.start.grad_norm / 100


@pytest.mark.parametrize(
    ("stop", "steps"),
    [
        (hundredfold, 7),
        (lambda s: s.previous.fun - s.fun < 0.01, 5),  # the fall is 6 * 4^-k
        (lambda s: s.x[1, 1] < 1e-9, 30),  # long after the default gtol
        (lambda s: s.nit == 3 and s.problem is BOWL and s.jac.shape == (2, 2), 3),
    ],
)
def test_a_rule_stops_where_it_does_by_hand(stop, steps):
    row = only_row(halving, BOWL, stop=stop)
    assert (row.solved, row.status, row.iterations) == (True, "stop_reached", steps)
    assert (row.evaluations, row.grad_norm) == (steps + 1, 2.0**-steps)


def test_a_rule_replaces_the_tolerances_that_are_not_given_with_it():
    assert only_row(halving, BOWL, stop=hundredfold, gtol=0.25).iterations == 2
    row = only_row(halving, BOWL, stop=lambda s: False, maxiter=40)
    assert (row.solved, row.status) == (False, "max_iterations")
    printed = str(cgx.benchmark("cd", "albayati2013", stop=hundredfold, maxiter=0))
    assert "albayati2013: a hundredth of the first gradient, within 0 iterations" in printed


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_rule_sees_each_solvers_iterates_and_costs_it_nothing(solver):
    seen = []
    row = only_row(solver, ROSENBROCK, stop=lambda s: seen.append(s) or s.fun < 1e-3)
    assert (row.solved, row.status) == (True, "stop_reached")
    assert row.f == seen[-1].fun < 1e-3 <= min(s.fun for s in seen[:-1])
    for before, state in pairwise([seen[0].start, *seen]):
        f, gradient = ROSENBROCK.value_and_grad(state.x)
        assert state.fun == f != before.fun == state.previous.fun
        np.testing.assert_array_equal(state.jac, gradient)
    plain = only_row(solver, ROSENBROCK, gtol=0, maxiter=row.iterations)
    assert (plain.evaluations, plain.f) == (row.evaluations, row.f)


@pytest.mark.parametrize("solver", ["dk", halving])
def test_the_time_of_a_rule_is_not_the_solvers(solver, monkeypatch):
    late, clock = [0.0], time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + late[0])

    def slow(s):
        late[0] += 1000
        return s.nit == 2

    assert 0 < only_row(solver, ROSENBROCK, stop=slow).time < 1000


def test_a_rule_is_printed_and_compared():
    loose = cgx.benchmark("fr", "booth", stop=lambda s: s.fun < 1)
    assert "Stopping rule: s.fun < 1, within" in loose.table()
    with pytest.warns(UserWarning, match="differ in stop: s.fun < 1 for fr; not set for dk|gtol"):
        assert "equal terms: gtol, stop." in str(
            Results(loose.rows + cgx.benchmark("dk", "booth").rows)
        )


def test_every_run_of_a_paper_that_meets_its_ftol_is_solved():
    suite = cgx.problems.suite("albayati2013")
    chosen = [problem for problem in suite if problem.n == 1000 and problem.name != "ext_psc1"]
    stalled = [r for r in cgx.benchmark("cd", chosen, **suite.settings).rows if r.grad_norm > 1e-5]
    assert stalled and {(row.solved, row.status) for row in stalled} == {(True, "ftol_reached")}
    saved_by_an_earlier_release = Results(replace(row, solved=False) for row in stalled)
    assert "met ftol are failures here" in saved_by_an_earlier_release.table()


def test_bad_rules_and_columns():
    for keywords, error, message in [
        ({"stop": 1e-5}, TypeError, "stop must be a function"),
        ({"stop": lambda x, g: True}, TypeError, "takes one argument"),
        ({"columns": [len]}, TypeError, "map names to functions"),
        ({"columns": {"Time": len}}, ValueError, "already a column"),
        ({"columns": {"a/b": len}}, ValueError, "cannot have /"),
        ({"clock": "cpu"}, ValueError, "clock"),
        ({"safeguards": "off"}, TypeError, "safeguards"),
    ]:
        with pytest.raises(error, match=message):
            cgx.benchmark("fr", "booth", **keywords)
    with pytest.raises(ValueError, match="parameter called callback"):
        cgx.benchmark(lambda fun, x0: x0, "booth", stop=hundredfold)
    assert "must return True or False" in only_row("fr", ROSENBROCK, stop=lambda s: s.fun).message
    assert "read-only" in only_row(halving, BOWL, stop=lambda s: s.x.fill(0)).message


def test_columns_reach_the_rows_and_the_table():
    columns = {"PSNR": lambda s: -20 * np.log10(s.x.max()), "steps": lambda s: s.nit}
    results = pickle.loads(pickle.dumps(cgx.benchmark(halving, BOWL, gtol=0.1, columns=columns)))
    assert replace(results.rows[0], method="a").extra == {
        "PSNR": pytest.approx(24.0824),
        "steps": 4,
    }
    assert results.table(instances=True).split()[-1] == "4/5/24.08/4"
    printed = results.table(instances=True, measures="psnr/NI/f/grad_norm")
    assert "Each instance: PSNR/iterations/f/grad_norm;" in printed
    assert printed.split()[-1] == "24.08/4/0.0078125/6.25e-02"
    assert results.to_pandas()["steps"].tolist() == [4]
    with pytest.raises(ValueError, match="PSNR"):
        results.table(measures="NI/PNSR")


def test_a_column_that_fails_loses_nothing_else():
    columns = {"bad": lambda s: s.x, "good": lambda s: 1}
    with pytest.warns(RuntimeWarning, match="bad: TypeError: a column must be one real number"):
        row = only_row("fr", "booth", columns=columns)
    assert row.solved and row.extra == {"good": 1}


def test_a_rule_in_python_is_not_timed_by_the_equal_clocks(monkeypatch):
    late, clock = [0.0], time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + late[0])

    def slow(s):
        late[0] += 1000
        return s.gy / s.dy

    def costly(x):
        late[0] += 1e6
        return ROSENBROCK.value_and_grad(x)

    wall = only_row(slow, ROSENBROCK)
    assert wall.time > 1000
    for name in ("vectors", "objective"):
        row = only_row(slow, ROSENBROCK, clock=name)
        assert 0 < row.time < 1000 and replace(row, time=wall.time) == wall
        row = only_row(slow, Problem("costly", costly, ROSENBROCK.x0), clock=name)
        assert row.time == pytest.approx(1e6 * row.evaluations, abs=999)


@pytest.mark.parametrize("solver", ["auto", halving])
def test_the_clock_of_the_vectors_refuses_what_it_would_flatter(solver):
    with pytest.raises(ValueError, match="clock='objective' times any solver"):
        cgx.benchmark(["fr", solver], BOWL, clock="vectors")


def test_a_report_says_where_times_favour_compiled_code():
    def mine(s):
        return s.gy / s.dy

    results = cgx.benchmark(["hs", mine], "booth")
    note = "(the rule of mine). A benchmark with clock='vectors'"
    assert results.table(instances=True, measures="NI/CPU").count(note) == 3
    assert "Python" in results.plot(measure="time").axes[0].texts[0].get_text()
    assert "Python" not in results.table(measures="NI/NF")
    assert "Python" not in str(cgx.benchmark(["hs", "fr"], "booth"))
    assert "clock='objective'" in str(cgx.benchmark(["hs", halving], BOWL))
    equal = cgx.benchmark({"a": "hs", "b": mine}, "booth", clock="vectors")
    assert "Python" not in str(equal) and "Times cover the objective and the passes" in str(equal)
    with pytest.warns(UserWarning, match="differ in clock, which affects times: wall for hs"):
        Results(results.rows + equal.rows)


def trials(method, x0, **keywords):
    points = []

    def quartic(x):
        points.append(x[0])
        return (x[0] + 5) ** 4, 4 * (x + 5) ** 3

    assert only_row(method, (quartic, [x0]), **keywords).solved
    return points[2:-1]  # less the warm-up, the start and the recheck


def test_without_safeguards_the_first_trial_has_length_1_and_crosses_zero():
    assert min(trials("fr", 0.5)[:2]) > 0
    assert trials("fr", 0.5, safeguards=False)[0] == pytest.approx(-0.5)
    assert trials("auto", 0.5, safeguards=False) == trials("auto", 0.5)


def test_the_table_of_methods_states_departures_and_safeguards():
    fr = cgx.methods.get("fr")
    methods = {"fr": fr, "bare": fr.replace(restart=None), "cddy1": "cddy1", "auto": "auto"}
    printed = str(cgx.benchmark(methods, "booth"))
    assert "Departures of fr: the source's search is exact; Powell's restart (1977)" in printed
    assert "of bare: the source's search is exact; the restart is not that of fr." in printed
    assert printed.count("Departures of") == 2
    assert "cgx adds its safeguards to fr, bare, cddy1: " in printed
    plain = str(cgx.benchmark(methods, "booth", safeguards=False))
    assert "safeguards are off for fr, bare, cddy1." in plain and "search is not" not in plain
    for name, phrase in (("alarbo", "kept only if it is no worse"), ("alnaemi", "of any length")):
        assert phrase in str(cgx.benchmark(name, "booth"))
        assert phrase not in str(cgx.benchmark(name, "booth", safeguards=False))


RULES = """
def small(s):
    "f below a millionth"
    return s.fun < 1e-6

def error(s):
    return abs(s.x - 1).max()
"""


def test_the_command_takes_them_all_and_workers_apply_them(tmp_path, capsys):
    (tmp_path / "terms.py").write_text(RULES)
    own = f"--stop {tmp_path}/terms.py:small --columns {tmp_path}/terms.py:error --no-safeguards"
    rest = "--problems ext_wood -n 4 --methods fr,dk --clock objective --jobs 2 --instances"
    assert main(["bench", *own.split(), *rest.split()]) == 0
    printed = capsys.readouterr().out
    assert "Stopping rule: f below a millionth" in printed and "safeguards are off" in printed
    assert 0 < float(printed.split("/")[-1]) < 0.01


def sample_run(out, **changes):
    """The call that made tests/data/results_format_2."""
    terms = {"stop": hundredfold, "columns": {"least": least}, "safeguards": False} | changes
    return cgx.benchmark(["fr", "dk"], ["ext_wood", "raydan1"], n=8, out=out, **terms)


def least(s):
    return s.x.min()


def test_a_run_with_its_own_terms_is_saved_and_resumed(tmp_path):
    whole = sample_run(tmp_path)
    saved = tmp_path / "results.csv"
    saved.write_bytes(saved.read_bytes()[:-3])  # within the last figure
    with pytest.warns(UserWarning, match="cut short"):
        assert load(tmp_path).rows == whole.rows[:-1]
    resumed = sample_run(tmp_path)
    assert counts(resumed) == counts(whole) and resumed.rows[:-1] == whole.rows[:-1]
    for results in (resumed, load(tmp_path)):
        assert [row.extra for row in results.rows] == [row.extra for row in whole.rows]
    for change, part in [
        ({"stop": lambda s: True}, "settings"),
        ({"clock": "vectors"}, "settings"),
        ({"columns": {"least": lambda s: 0}}, "columns"),
        ({"columns": None}, "columns"),
    ]:
        with pytest.raises(FileExistsError, match=f"its {part} differ"):
            sample_run(tmp_path, **change)


def test_the_sample_of_format_2_opens():
    results = load(Path(__file__).parents[2] / "data" / "results_format_2")
    assert [(row.status, list(row.extra)) for row in results.rows] == [
        ("stop_reached", ["least"])
    ] * 4
    assert "a hundredth of the first gradient" in results.table()
    assert "safeguards are off for fr, dk" in results.table()


def test_a_run_that_needs_no_format_2_is_saved_in_format_1(tmp_path):
    cgx.benchmark("fr", "booth", out=tmp_path, repeats=2)
    assert json.loads((tmp_path / "run.json").read_text())["format"] == 1


@pytest.mark.parametrize("method", ["auto", "cg", "fr"])
def test_every_method_is_held_to_the_default_tolerance(method):
    tiny = Problem("tiny", lambda x: (1e-9 * (x @ x), 2e-9 * x), np.ones(3))
    row = only_row(method, tiny)
    assert (row.solved, row.iterations, row.evaluations) == (True, 0, 1)
