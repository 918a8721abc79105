"""A report says what makes its comparison unequal."""

import pickle
from dataclasses import asdict, replace
from pathlib import Path

import pytest

import cgx
from cgx.bench import Problem, Results, Row, load
from cgx.bench._reporting.departures import DEPARTURES
from cgx.cli import main

pytestmark = pytest.mark.filterwarnings("error")


def line_of(results, method):
    table = next(t for t in results.table().split("\n\n") if t.startswith("Methods"))
    return next(line for line in table.splitlines() if line.startswith(method + " "))


@pytest.mark.parametrize(
    "setting",
    [
        *({"gtol": 1e-2}, {"norm": 2}, {"ftol": 1e-9}, {"maxiter": 99}, {"maxfev": 99}),
        *({"max_time": 99}, {"separate": True}, {"repeats": 2}, {"bounds": (0, 9)}),
        *({"safeguards": False}, {"clock": "vectors"}),
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_unequal_settings_are_named_in_a_warning_and_in_each_format(tmp_path, setting):
    (name,) = setting
    cgx.benchmark("fr", "booth", out=tmp_path / "a")
    cgx.benchmark("dk", "booth", out=tmp_path / "b", **setting)
    with pytest.warns(UserWarning, match=f"the runs differ in (the )?{name}"):
        results = load(tmp_path / "a", tmp_path / "b")
    for format in ("text", "markdown", "latex"):
        assert f"Not on equal terms: {name}." in results.table(format).replace(r"\_", "_")


def test_the_command_warns_on_stderr(tmp_path, capsys, recwarn):
    cgx.benchmark("fr", "booth", out=tmp_path / "a", gtol=1e-2)
    cgx.benchmark("dk", "booth", out=tmp_path / "b", gtol=1e-8)
    assert main(["report", str(tmp_path / "a"), str(tmp_path / "b")]) == 0
    for stream in capsys.readouterr():
        assert "the runs differ in gtol: 0.01 for fr; 1e-08 for dk" in stream


def test_rows_keep_their_terms_when_picked_renamed_and_pickled():
    loose = pickle.loads(pickle.dumps(cgx.benchmark("fr", "booth", gtol=1e-2)))
    tight = cgx.benchmark("dk", "booth")
    with pytest.warns(UserWarning, match="gtol: 0.01 for mine; 1e-05 for dk"):
        results = Results([replace(loose.rows[0], method="mine"), *tight.rows])
    assert [text.get_text() for text in results.plot().axes[0].texts] == [
        "Not on equal terms: gtol."
    ]
    assert Row(**asdict(tight.rows[0])) == tight.rows[0]
    assert list(asdict(tight.rows[0]))[-1] == "message"


def test_equal_runs_and_suites_with_rules_of_their_own_draw_no_warning(tmp_path):
    for method in ("fr", "dk"):
        cgx.benchmark(method, ["dawahdeh2018", "booth"], maxiter=1, out=tmp_path / method)
    printed = load(tmp_path / "fr", tmp_path / "dk").table()
    assert "on the suite dawahdeh2018: 2-norm of the gradient at most 1e-06, within 1 " in printed
    assert "Stopping rule: max-norm of the gradient at most 1e-05" in printed
    assert "equal terms" not in printed


def test_one_name_for_two_methods_or_two_functions(tmp_path):
    with pytest.warns(UserWarning, match="one label stands for different methods: m"):
        Results(cgx.benchmark({"m": "fr"}, "booth").rows + cgx.benchmark({"m": "dk"}, "zettl").rows)
    for method, start in (("fr", 1.0), ("dk", 2.0)):
        cgx.benchmark(
            method, Problem("p", lambda x: (x @ x, 2 * x), [start]), out=tmp_path / method
        )
    with pytest.warns(UserWarning, match="code or start of p"):
        load(tmp_path / "fr", tmp_path / "dk")


def test_each_method_is_stated_with_its_parts():
    def bare(s):
        return s.gy / s.pp

    results = cgx.benchmark([bare, "prp+", "dk", "alarbo"], "booth")
    assert "strong Wolfe, c1=0.0001, c2=0.1" in line_of(results, "bare")
    assert line_of(results, "bare").endswith("Powell, threshold=0.2")
    assert line_of(results, "prp+").endswith("none")
    assert "approximate Wolfe" in line_of(results, "dk") and "every 6n" in line_of(results, "dk")
    assert "accelerate" in line_of(results, "alarbo")
    pair = Results(row for row in results.rows if row.method in ("bare", "prp+"))
    assert "The methods differ in restart," in pair.table()


def test_the_parts_of_a_run_in_format_1_and_of_a_typed_table():
    results = load(Path(__file__).parents[2] / "data" / "results_format_1")
    assert "approximate Wolfe, c1=0.1, c2=0.9" in line_of(results, "dk")
    assert "at most 1e-05, within 40 iterations" in results.table()
    typed = Results([Row(problem="p", method="a", solved=True, iterations=1)])
    assert line_of(typed, "a").count("not recorded") == 3


@pytest.mark.parametrize(
    ("ends", "solved", "apart"),
    [
        ((0.0, 3.99), True, True),
        ((1e8, 1e8 + 3.99), True, True),
        ((1e-15, 1e-7), True, False),
        ((1e15, 1e15 + 1), True, False),
        ((0.0, 3.99), False, False),
    ],
)
def test_different_minima_are_flagged(ends, solved, apart):
    first, second = cgx.benchmark(["fr", "dk"], "booth").rows
    printed = Results(
        [replace(first, f=ends[0]), replace(second, f=ends[1], solved=solved)]
    ).table()
    assert ("clearly different f" in printed) == apart
    if apart:
        assert printed.split()[-6:] == ["booth", "(n=2)", "fr", "dk", f"{ends[0]:.6g}", "3.99"]


def test_a_rounded_f_from_a_table_is_no_other_minimum():
    run = replace(cgx.benchmark("fr", "booth").rows[0], f=12345.6)
    typed = Row(**asdict(run) | {"method": "typed", "f": 1.23e4})
    assert "different f" not in Results([run, typed]).table()


def test_the_manual_and_the_report_state_the_same_departures_for_every_rule():
    assert DEPARTURES.keys() == {rule.name for rule in cgx.rules.Rule.__subclasses__()}
    page = (Path(__file__).parents[3] / "docs/reference/methods.md").read_text(encoding="utf-8")
    lines = page.partition("## Departures")[2].partition("\n## ")[0].splitlines()
    for name, departure in DEPARTURES.items():
        (line,) = [line for line in lines if f"`{name}`" in line]
        assert line.endswith(f"| {'; '.join(filter(None, departure)) or 'none'} |")
