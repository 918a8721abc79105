"""The script that sets the papers' figures beside the measured ones."""

import papers
import pytest

import cgx
from cgx.bench import Results, Row

PAPERS = {paper.suite: paper for paper in papers.papers()}


@pytest.mark.parametrize("suite", PAPERS)
def test_every_method_of_a_paper_runs_with_one_search_and_restart(suite):
    methods = PAPERS[suite].methods
    assert set(methods) == set(cgx.problems.suite(suite).methods)
    assert len({(method.line_search, method.restart) for method in methods.values()}) == 1


@pytest.mark.parametrize("suite", PAPERS)
def test_published_lines_belong_to_the_suite(suite):
    problems = cgx.problems.suite(suite)
    entries = {
        (index, problem.name, size)
        for index, problem in zip(problems.indices, problems, strict=True)
        for size in (str(problem.n), "sum")
    }
    table = papers.published(suite)
    assert set(table) <= entries
    assert {label for line in table.values() for label in line} == set(PAPERS[suite].labels)


@pytest.mark.parametrize("suite", ["albayati2013", "alarbo"])
def test_the_published_counts_add_up_to_the_printed_percentages(suite):
    paper, table = PAPERS[suite], papers.published(suite)
    label = {method: label for label, method in paper.labels.items()}
    claim = paper.claims[0]
    for measure, printed in claim.percentages.items():
        own, rival = (
            sum(line[label[method]][measure] for line in table.values())
            for method in (claim.method, claim.rival)
        )
        assert 100 * own / rival == pytest.approx(printed, abs=1)


@pytest.mark.parametrize(
    ("claimed", "expected"), [(70, "holds"), (40, "smaller gain"), (None, "does not hold")]
)
def test_verdicts(claimed, expected):
    # A total of 88 against 110, but ratios of 2 and 0.68. The failure counts in neither.
    counts = {"p": (20, 10), "q": (68, 100), "r": (1, None)}
    results = Results(
        Row(problem=problem, method=method, solved=count is not None, iterations=count)
        for problem, pair in counts.items()
        for method, count in zip(("new", "old"), pair, strict=True)
    )
    (line,) = papers.claim_lines(papers.Claim("new", "old", {"iterations": claimed}), results)
    assert (line[2], line[4], line[5]) == (expected, "80%", "117%")


def test_a_published_sum_is_compared_with_the_sum_over_sizes():
    rows = [
        Row(problem="p", n=n, method="m", solved=n < 30, iterations=n, evaluations=2 * n)
        for n in (10, 20, 30)
    ]
    assert papers.measured_counts(rows[:2], "sum") == {"iterations": 30, "evaluations": 60}
    assert papers.measured_counts(rows, "20") == {"iterations": 20, "evaluations": 40}
    assert papers.measured_counts(rows, "sum") == {}
