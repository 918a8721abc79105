"""cgx reads every table of instances that it prints, in each format."""

import random

import pytest

from cgx.bench import Results, Row, load

pytestmark = pytest.mark.filterwarnings("error")

METHODS = [
    *(
        "fr",
        "prp+",
        "β-DL",
        r"$\beta_k^{\mathrm{new}}$",
        "Polak\u2013Ribière",
        "CD²",
        "a|b",
        "a--b",
    ),
    *("F", "0.5", "3TCG", "time", "Total", "my method (2)", "x_1 & 50%", "[a]*", "n"),
]
PROBLEMS = ["ext_wood", "Sum", "Total", "Diagonal 4", "White & Holst", "7", "a_very_" * 5 + "long"]


def random_results(seed):
    draw = random.Random(seed)
    methods = draw.sample(METHODS, draw.choice([1, 3, len(METHODS)]))
    starts = draw.choice([["standard"], ["standard", "-2", "(-1.2, 1)"]])
    suites = draw.choice([[("", None)], [("s", 1), ("s", 2)], [("s", 1), ("t", 1)]])
    return Results(
        Row(
            suite=suite,
            entry=entry,
            problem=problem,
            n=n,
            start=start,
            method=method,
            solved=draw.random() < 0.8,
            iterations=draw.randrange(3000),
            evaluations=draw.randrange(9000) if method != "fr" else None,
            time=draw.randrange(1000) / 1000,
        )
        for suite, entry in suites
        for problem in draw.sample(PROBLEMS, 3)
        for n in (4, 1000)
        for start in starts
        for method in methods
        if n == 4 or method == methods[0] or draw.random() < 0.9
    )


def content(results):
    return sorted(
        (row.problem, row.n, row.start or "standard", row.method)
        + ((row.iterations, row.evaluations or 0, row.time) if row.solved else ())
        for row in results.rows
    )


@pytest.mark.parametrize("format", ["text", "markdown", "latex"])
@pytest.mark.parametrize("seed", range(8))
def test_a_printed_report_reads_back(tmp_path, format, seed):
    results = random_results(seed)
    printed = results.table(format, instances=True, measures="NI/NF/time")
    for text in (printed, printed.split("\n\n")[-1] if format != "markdown" else printed):
        (tmp_path / "report").write_text(text, encoding="utf-8")
        assert content(load(tmp_path / "report")) == content(results)


def test_summaries_alone_say_what_is_missing(tmp_path):
    (tmp_path / "report").write_text(random_results(0).table(), encoding="utf-8")
    with pytest.raises(ValueError, match="--instances"):
        load(tmp_path / "report")


def test_a_dash_of_the_first_release_is_no_failure(tmp_path):
    (tmp_path / "tables.txt").write_text(
        "Each instance: iterations/evaluations, or F for a failure\n"
        "problem  n    a     b\n-------  -  ---  ----\n"
        "booth    2  2/9     -\nwood     4    F  30/-\n"
    )
    rows = load(tmp_path / "tables.txt").rows
    assert [(row.method, row.solved, row.iterations) for row in rows] == [
        ("a", True, 2),
        ("a", False, None),
        ("b", True, 30),
    ]
