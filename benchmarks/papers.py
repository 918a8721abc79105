"""Rerun the comparisons of the five papers, and rewrite docs/measurements/papers.md.

    python benchmarks/papers.py [--docs DIR]

Everything between a pair of markers in that page, and in papers-by-problem.md beside it, comes from
here, the verdicts included.
"""

import argparse
import csv
import platform
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pages import fill

import cgx
from cgx.bench import Results, Row
from cgx.bench._reporting.markup import Table, render
from cgx.bench._reporting.statistics import Grid, geometric_mean_ratio

HERE = Path(__file__).parent
MEASURES = ("iterations", "evaluations")
NOISE = 2.0
"""A saving of fewer percentage points than this counts as none."""

Counts = dict[str, int]
Entry = tuple[int, str, str]
"""A line of a published table: position, problem, and n or "sum"."""


@dataclass(frozen=True)
class Claim:
    """That a method needs these percentages of a rival's counts; None where it only says fewer."""

    method: str
    rival: str
    percentages: dict[str, float | None]
    sizes: tuple[int, ...] = ()


@dataclass(frozen=True)
class Paper:
    suite: str
    labels: dict[str, str]
    """The paper's name for each method -> the one used here."""
    methods: dict[str, cgx.Method]
    claims: list[Claim]
    controls: dict[str, cgx.Method] = field(default_factory=dict)
    """Methods that the paper did not run, which show where a difference comes from."""


def on_equal_terms(model: str, *names: str) -> dict[str, cgx.Method]:
    """Each rule with the line search and restart of the paper's own method."""
    parts = cgx.methods.get(model)
    return {
        name: cgx.methods.get(name).replace(line_search=parts.line_search, restart=parts.restart)
        for name in names
    }


def with_rule(method: str, rule: str) -> cgx.Method:
    return cgx.methods.get(method).replace(rule=cgx.methods.get(rule).rule)


def both(iterations: float | None, evaluations: float | None) -> dict[str, float | None]:
    return {"iterations": iterations, "evaluations": evaluations}


def papers() -> list[Paper]:
    """The percentages are those that each paper prints. Khaleel prints only the counts."""
    khaleel_sums = [by for key, by in published("khaleel2018").items() if key[2] == "sum"]
    new, perry = (sum(by[m]["iterations"] for by in khaleel_sums) for m in ("New", "Perry"))
    return [
        Paper(
            "alnaemi2013",
            {"PR": "prp", "HS": "hs", "FR": "fr", "New": "alnaemi"},
            on_equal_terms("alnaemi", "prp", "hs", "fr", "alnaemi"),
            [
                Claim("alnaemi", "prp", both(92.26, 88.97), sizes=(999, 1000)),
                Claim("alnaemi", "prp", both(72.32, 50.19), sizes=(9999, 10000)),
            ],
        ),
        Paper(
            "albayati2013",
            {"CD": "cd", "DY": "dy", "New1": "cddy1", "New2": "cddy2", "New3": "cddy3"},
            on_equal_terms("cddy1", "cd", "dy", "cddy1", "cddy2", "cddy3"),
            [
                Claim("cddy1", "cd", both(46.2, 48.4)),
                Claim("cddy2", "cd", both(54.9, 56.7)),
                Claim("cddy3", "cd", both(57.4, 58.3)),
            ],
        ),
        Paper(
            "khaleel2018",
            {"Perry": "perry", "New": "khaleel"},
            on_equal_terms("khaleel", "perry", "khaleel"),
            [Claim("khaleel", "perry", {"iterations": 100 * new / perry})],
            {
                "khaleel, rho = 0": cgx.methods.get("khaleel").replace(
                    rule=cgx.rules.Khaleel(rho=0.0)
                ),
                "perry, Powell": cgx.methods.get("perry"),
                "khaleel, Powell": with_rule("perry", "khaleel"),
            },
        ),
        Paper(
            "alarbo",
            {"LDW": "ldw", "KH": "kh", "CD": "cd", "FR": "fr", "PR": "prp", "NEW": "alarbo"},
            on_equal_terms("alarbo", "ldw", "kh", "cd", "fr", "prp", "alarbo"),
            [
                Claim("alarbo", "ldw", both(47, 44)),
                Claim("alarbo", "kh", both(49, 46)),
                Claim("fr", "cd", both(92, 96)),
            ],
            {"cd, accelerated": with_rule("alarbo", "cd")},
        ),
        Paper(
            "dawahdeh2018",
            {},
            on_equal_terms("dmar", "wyl", "nprp", "dmar"),
            [Claim("dmar", "wyl", both(None, None)), Claim("dmar", "nprp", both(None, None))],
            on_equal_terms("dmar", "prp+"),
        ),
    ]


def published(suite: str) -> dict[Entry, dict[str, Counts]]:
    """Entry -> the paper's label -> counts, which are empty for a failure."""
    table: dict[Entry, dict[str, Counts]] = defaultdict(dict)
    limit = cgx.problems.suite(suite).settings["maxiter"]
    with (HERE / "published_counts.csv").open(newline="") as file:
        for line in csv.DictReader(file):
            if line["suite"] == suite:
                counts = {measure: int(line[measure]) for measure in MEASURES if line[measure]}
                if line["n"] != "sum" and counts.get("iterations", 0) > limit:
                    counts = {}
                table[int(line["index"]), line["name"], line["n"]][line["method"]] = counts
    return table


def run(paper: Paper, safeguards: bool) -> Results:
    """With the safeguards only the claims are judged, and so the controls are not needed."""
    methods = paper.methods if safeguards else paper.methods | paper.controls
    return cgx.benchmark(methods, paper.suite, safeguards=safeguards, jobs=-1)


def verdict(claimed: float | None, measured: float) -> str:
    saving = 100 - measured
    if saving < NOISE:
        return "does not hold"
    return "holds" if claimed is None or saving >= (100 - claimed) / 2 else "smaller gain"


def claim_lines(claim: Claim, results: Results) -> list[list[str]]:
    grid = Grid([row for row in results.rows if not claim.sizes or row.n in claim.sizes])
    columns = [grid.methods.index(claim.method), grid.methods.index(claim.rival)]
    subject = f"{claim.method} against {claim.rival}"
    subject += f", n = {claim.sizes[-1]}" if claim.sizes else ""
    lines = []
    for measure, claimed in claim.percentages.items():
        costs = grid.costs(measure)[:, columns]
        own, rival = costs[np.isfinite(costs).all(axis=1)].sum(axis=0)
        total = 100 * own / rival
        mean = 100 * geometric_mean_ratio(*costs.T, unit=1.0)
        # Each claim is judged by the paper's own yardstick: a profile weighs instances equally.
        outcome = verdict(claimed, mean if claimed is None else total)
        stated = "fewer" if claimed is None else f"{claimed:.0f}%"
        lines.append([subject, measure, outcome, stated, f"{total:.0f}%", f"{mean:.0f}%"])
    return lines


def measured_counts(rows: list[Row], size: str) -> Counts:
    """The counts for a line of a published table, or none if a run behind it failed."""
    rows = [row for row in rows if size in ("sum", str(row.n))]
    if not all(row.solved for row in rows):
        return {}
    return {measure: sum(getattr(row, measure) for row in rows) for measure in MEASURES}


def side_by_side(paper: Paper, results: Results) -> dict[Entry, dict[str, tuple]]:
    """Entry -> method -> published counts (None if the paper has no figure), measured counts."""
    runs = defaultdict(list)
    for row in results.rows:
        runs[row.entry, row.method].append(row)
    table = published(paper.suite)
    # Where a paper gives single sizes, its sums hide failures and are left out.
    by_size = any(size != "sum" for _, _, size in table)
    return {
        entry: {
            method: (by_label.get(label), measured_counts(runs[entry[0], method], entry[2]))
            for label, method in paper.labels.items()
        }
        for entry, by_label in table.items()
        if (entry[2] != "sum") == by_size
    }


def totals_table(pairs: dict[Entry, dict[str, tuple]]) -> Table:
    complete = [by for by in pairs.values() if all(all(pair) for pair in by.values())]
    measures = list(next(iter(complete[0].values()))[0])
    lines = [
        [
            method,
            *(
                str(sum(by[method][side][m] for by in complete))
                for m in measures
                for side in (0, 1)
            ),
        ]
        for method in complete[0]
    ]
    return Table(
        f"Totals over the {len(complete)} of {len(pairs)} published lines that every method "
        "finished, both there and here",
        ["method", *(f"{m}, {side}" for m in measures for side in ("published", "measured"))],
        lines,
    )


def detail_table(pairs: dict[Entry, dict[str, tuple]]) -> Table:
    def cell(counts: Counts | None) -> str:
        return "-" if counts is None else str(counts.get("iterations", "F"))

    lines = [
        [f"{position} {problem}", size, *(" / ".join(map(cell, pair)) for pair in by.values())]
        for (position, problem, size), by in pairs.items()
    ]
    header = ["problem", "n", *next(iter(pairs.values()))]
    return Table("Iterations, published / measured; F is a failure", header, lines)


def measured_table(results: Results) -> Table:
    grid = Grid(results.rows)
    finished = grid.outcomes() == 0
    common = finished.all(axis=1)
    totals = [grid.costs(measure)[common].sum(axis=0) for measure in MEASURES]
    lines = [
        [
            method,
            str(finished[:, column].sum()),
            *(f"{t[column]:.0f} ({100 * t[column] / t[0]:.0f}%)" for t in totals),
        ]
        for column, method in enumerate(grid.methods)
    ]
    title = f"Measured on {len(common)} instances; totals over the {common.sum()} that all finished"
    return Table(title, ["method", "finished", *MEASURES], lines)


def section(paper: Paper, results: Results, figures: Path) -> str:
    parts = [render([measured_table(results)], "markdown")]
    for measure in MEASURES:
        name = f"{paper.suite}_{measure}.png"
        results.plot(figures / name, measure)
        parts.append(f"![Performance profile of {measure} on {paper.suite}](figures/{name})")
    if pairs := side_by_side(paper, results):
        parts.append(render([totals_table(pairs)], "markdown"))
    return "\n\n".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--docs", type=Path, default=HERE.parent / "docs/measurements", help="where to write"
    )
    docs = parser.parse_args().docs
    (docs / "figures").mkdir(parents=True, exist_ok=True)
    page = (HERE.parent / "docs" / "measurements/papers.md").read_text(encoding="utf-8")
    details = (HERE.parent / "docs/measurements/papers-by-problem.md").read_text(encoding="utf-8")
    runs, lines = 0, []
    for paper in papers():
        results, guarded = run(paper, safeguards=False), run(paper, safeguards=True)
        runs += len(results.rows) + len(guarded.rows)
        for claim in paper.claims:
            both_ways = zip(claim_lines(claim, results), claim_lines(claim, guarded), strict=True)
            for line, (*_, outcome, _, total, _) in both_ways:
                lines.append([paper.suite, *line, total + f", {outcome}" * (outcome != line[2])])
        if pairs := side_by_side(paper, results):
            details = fill(details, paper.suite, render([detail_table(pairs)], "markdown"))
        page = fill(page, paper.suite, section(paper, results, docs / "figures"))
    outcomes = [line[3] for line in lines]
    claims = Table(
        f"Claims that hold: {outcomes.count('holds')} of {len(lines)}",
        [
            *("paper", "claim", "measure", "verdict", "published", "measured", "geometric mean"),
            "with safeguards",
        ],
        lines,
        [f"The {runs} runs were made on {platform.machine()}, with cgx {cgx.__version__}."],
        text_columns=4,
    )
    page = fill(page, "claims", render([claims], "markdown"))
    (docs / "papers.md").write_text(page, encoding="utf-8")
    (docs / "papers-by-problem.md").write_text(details, encoding="utf-8")
    print(render([claims], "text"))


if __name__ == "__main__":
    main()
