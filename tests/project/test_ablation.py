"""The tools that judge heuristics and endings, against cases worked by hand."""

import json
import sys
from types import SimpleNamespace

import ablation
import nist
import numpy as np
import programs
import pytest
from ablation import Outcome
from ablation_runs import Run
from ending_cases import Judge

import cgx


def test_a_changed_number_reaches_the_solver_and_is_put_back():
    def second_point():
        points = []

        def bowl(x):
            points.append(x[0])
            return (x[0] + 5) ** 2, 2 * (x + 5)

        cgx.minimize(bowl, [1.0], jac=True, method=cgx.methods.get("fr").replace(opening=0.9))
        return points[1]

    with ablation.changed(ablation.find_constants(), {"steps.SIGN_SHARE": 0.5}):
        assert second_point() == pytest.approx(0.5)
    assert second_point() == pytest.approx(0.2)


def test_every_tuned_number_is_found():
    sources = [path.read_text("utf-8") for path in programs.ROOT.glob("cgx/**/tuned.pyx")]
    names = [
        line.split()[0] for text in sources for line in text.splitlines() if line[:1].isupper()
    ]
    assert sorted(names) == sorted(name.split(".")[1] for name in ablation.find_constants())


def test_a_family_counts_once():
    names = ["PALMER1C", "PALMER2C", "PALMER3C", "BEALE", "CUBE"]
    runs = [Run(name, None, None, None) for name in names]
    before = [Outcome(True, False, 10, 0)] * 5
    after = [*[Outcome(True, False, 40, 1)] * 3, before[0], Outcome(False, False, 1, 1)]
    assert ablation.compare(runs, before, after) == "2.000 +0 -1"
    assert ablation.compare(runs, before, before) == ""


def test_a_build_is_compared_with_a_saved_one(tmp_path, monkeypatch, capsys):
    saved = tmp_path / "before.json"

    def run(option):
        arguments = ["--sets", "fits", "--out", str(tmp_path), option, str(saved)]
        monkeypatch.setattr(sys, "argv", ["ablation.py", *arguments])
        ablation.main()

    run("--save")
    outcomes = json.loads(saved.read_text())["fits"]
    saved.write_text(json.dumps({"fits": [[a, b, 2 * calls, c] for a, b, calls, c in outcomes]}))
    run("--against")
    assert "| 0.500*" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("x", "right"), [((0, 1), True), ((0, -1), True), ((0, 0), False), ((0.1, 1), False)]
)
def test_any_local_minimum_is_right_and_a_saddle_is_not(x, right, tmp_path):
    def wells(x):
        return x[0] ** 2 + (x[1] ** 2 - 1) ** 2, np.array([2 * x[0], 4 * x[1] * (x[1] ** 2 - 1)])

    problem = SimpleNamespace(name="wells", x0=np.array([2.0, 0.5]), value_and_grad=wells)
    excess = Judge(tmp_path / "minima.json").excess(problem, np.array(x, float))
    assert (excess <= 1) == right


@pytest.mark.parametrize("fit", nist.regressions()[::2], ids=lambda fit: fit.name)
def test_the_models_give_nists_certified_sums_of_squares(fit):
    # Lanczos1's sum, 1e-25, needs more than the 11 digits that its parameters are given to.
    assert fit.value(fit.certified) == pytest.approx(fit.least, rel=1e-7, abs=1e-19)
