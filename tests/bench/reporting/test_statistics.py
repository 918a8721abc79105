"""Profiles, totals and means against a case worked by hand."""

import numpy as np
import pytest

from cgx.bench import Results, Row

F = None
#         a    b    c      ratios to the best
COSTS = {
    "p1": (10, 20, 40),  # 1    2    4
    "p2": (30, 10, 10),  # 3    1    1     a tie
    "p3": (F, 8, 12),  # fails  1    1.5
    "p4": (F, F, F),  # nobody solves it
    "p5": (0, 0, 3),  # 1    1    4     zeros: 1, 1 and 4 after adding a unit
}


def results_of(costs, measure="iterations"):
    return Results(
        # A failed run has a count too, which must not be mistaken for a cost.
        Row(
            problem=problem,
            method=method,
            solved=cost is not F,
            **{measure: 1 if cost is F else cost},
        )
        for problem, line in costs.items()
        for method, cost in zip("abc", line, strict=False)
    )


def as_lists(curves):
    return {method: (x.tolist(), y.tolist()) for method, (x, y) in curves.items()}


def cells(results, title, **keywords):
    table = next(t for t in results.table(**keywords).split("\n\n") if t.startswith(title))
    return {line.split()[0]: line.split()[1:] for line in table.splitlines()[3:]}


def test_performance_profile():
    assert as_lists(results_of(COSTS).profile("iterations")) == {
        "a": ([1, 3], [2 / 5, 3 / 5]),
        "b": ([1, 2], [3 / 5, 4 / 5]),
        "c": ([1, 1.5, 4], [1 / 5, 2 / 5, 4 / 5]),
    }


def test_data_profile():
    assert as_lists(results_of(COSTS).profile("iterations", kind="data")) == {
        "a": ([0, 10, 30], [1 / 5, 2 / 5, 3 / 5]),
        "b": ([0, 8, 10, 20], [1 / 5, 2 / 5, 3 / 5, 4 / 5]),
        "c": ([3, 10, 12, 40], [1 / 5, 2 / 5, 3 / 5, 4 / 5]),
    }


def test_a_zero_time_gets_the_shortest_recorded_time_added():
    curves = results_of({"p1": (0.0, 0.5), "p2": (0.25, 0.25)}, "time").profile("time")
    assert as_lists(curves) == {"a": ([1], [1]), "b": ([1, 3], [0.5, 1])}


def test_solved_counts():
    solved = cells(results_of(COSTS), "Solved, of 5")
    assert [solved[method][-1] for method in "abc"] == ["3/5", "4/5", "4/5"]


def test_totals_cover_what_all_solved():
    assert cells(results_of(COSTS), "Totals over the 3") == {
        "a": ["40", "100.0"],
        "b": ["30", "75.0"],
        "c": ["53", "132.5"],
    }


def test_geometric_means_cover_what_both_solved():
    assert cells(results_of(COSTS), "Geometric", baseline="b") == {
        "a": ["3", f"{(0.5 * 3 * 1) ** (1 / 3):.3f}"],
        "b": ["4", "1.000"],
        "c": ["4", f"{(2 * 1 * 1.5 * 4) ** (1 / 4):.3f}"],
    }


def test_an_instance_that_a_method_did_not_run_is_not_its_failure():
    results = results_of({"p1": (1, 2), "p2": (5,)})
    assert as_lists(results.profile("iterations")) == {"a": ([1], [1]), "b": ([2], [1])}
    assert "left out of totals and profiles: 1 instance" in results.table()


def test_a_method_without_the_measure_is_left_out_of_it():
    results = Results(
        [
            Row(problem="p", method="a", solved=True, iterations=2, time=0.5),
            Row(problem="p", method="b", solved=True, iterations=4),
        ]
    )
    assert list(results.profile("time")) == ["a"]
    assert "time are missing: b" in results.table()
    with pytest.raises(ValueError, match="evaluations"):
        results.profile("evaluations")


def test_nothing_solved():
    results = results_of({"p": (F, F)})
    assert cells(results, "Totals over the 0") == {"a": ["-", "-"], "b": ["-", "-"]}
    for kind in ("performance", "data"):
        assert not any(
            line.get_ydata().any()
            for line in results.plot(None, "iterations", kind=kind).axes[0].lines
        )


def test_the_plot_draws_the_profile_to_its_end():
    line = results_of(COSTS).plot(None, "iterations").axes[0].lines[2]
    x, y = line.get_data()
    heights = y[np.searchsorted(x, [1, 1.49, 1.5, 3.99, 4, 1e9], side="right") - 1]
    assert heights.tolist() == [0.2, 0.2, 0.4, 0.4, 0.8, 0.8]
    assert line.get_drawstyle() == "steps-post"
    assert x[-1] > 4


def test_a_weighted_cost():
    results = Results(
        Row(problem="p", n=10, method=method, solved=True, evaluations=nf, gradients=ng)
        for method, nf, ng in [("a", 10, 10), ("b", 14, 2)]
    )
    assert as_lists(results.profile("NF + 3 NG")) == {"a": ([2], [1]), "b": ([1], [1])}
    assert cells(results, "Totals", measures="evaluations+0.5*gradients,NF + n NG") == {
        "a": ["15", "100.0", "110", "100.0"],
        "b": ["15", "100.0", "34", "30.9"],
    }


def test_a_weighted_cost_of_counts_that_were_not_taken_apart_says_so():
    results = Results([Row(problem="p", method="a", solved=True, evaluations=3, gradients=3)])
    assert "separate=True" in results.table(measures="NF+3NG")
