"""The comparisons behind the measured tables, on rows worked by hand, and the reuse of runs."""

import pytest
import runs

import cgx
from cgx.bench import Row


def rows(method, **figures):
    return {
        name: Row(problem=name, method=method, solved=count > 0, evaluations=count, f=f)
        for name, (count, f) in figures.items()
    }


RESULTS = {
    "auto": rows("auto", a=(10, 0.0), b=(40, 1.0), c=(0, -9.0), d=(0, 0.0), e=(5, 0.0)),
    "scipy_lbfgsb": rows("peer", a=(80, 0.0005), b=(20, 0.5), c=(7, 0.0), d=(0, 0.0), e=(0, 0.0)),
}


def test_ratios_and_losses():
    assert runs.ratio(*RESULTS.values()) == "0.50"  # of 1/8 and 2
    assert runs.higher_stops("scipy_lbfgsb", RESULTS) == []
    assert list(runs.losses(RESULTS).values()) == [["c"], ["d"], ["b (40 against 20)"], ["b"]]


def test_only_the_peers_rows_outlive_a_change_to_cgx(tmp_path, monkeypatch):
    pytest.importorskip("scipy")
    solvers = {name: name for name in RESULTS}
    booth, wood = cgx.problems.get("booth"), cgx.problems.get("ext_wood", 4)
    first = runs.run(tmp_path, "trial", solvers, [booth])
    monkeypatch.setattr(runs, "this_build", lambda: "another")
    second = runs.run(tmp_path, "trial", solvers, [wood, booth])
    assert second["scipy_lbfgsb"]["booth"].time == first["scipy_lbfgsb"]["booth"].time
    assert second["auto"]["booth"].time != first["auto"]["booth"].time
