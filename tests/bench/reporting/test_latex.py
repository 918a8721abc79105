"""LaTeX that compiles without packages, fits the page and marks the best figures."""

import random
import shutil

import programs
import pytest

from cgx.bench import Results, Row

LABELS = [
    *("β-DL", r"$\beta_k^{\mathrm{DL}+}$", "β_k^{HS}", r"\theta_1", r"DY ($\mu\le\frac12$)", "CD²"),
    *(
        "Polak\u2013Ribière",
        "Łojasiewicz ≤ 5%",
        r"$\text{new}_2$",
        "[a]_b & #1 ~^<|>\\",
        "$a^b^c$",
        "共",
    ),
]


def results_of(costs):
    return Results(
        Row(
            problem=problem,
            n=1000,
            method=method,
            solved=True,
            iterations=cost[0],
            evaluations=cost[1],
        )
        for problem, by_method in costs.items()
        for method, cost in by_method.items()
    )


def test_the_best_figures_are_bold():
    latex = results_of({"p": {"a": (3, 9), "b": (4, 8), "c": (3, 10)}}).table(
        "latex", instances=True
    )
    assert r"p & 1000 & \textbf{3}/9 & 4/\textbf{8} & \textbf{3}/10 \\" in latex
    assert r"b & 4 & 133.3 & \textbf{8} & 88.9 \\" in latex
    assert r"b & 1 & 1.333 & \textbf{0.889} \\" in latex


@pytest.mark.parametrize(
    ("label", "latex"),
    [
        ("β-DL", r"\ensuremath{\beta}-DL"),
        (r"$\beta_k^{\rm new}$", r"$\beta_k^{\rm new}$"),
        ("β_k^{HS}", r"\ensuremath{\beta_k^{HS}}"),
        ("cg_descent", r"cg\_descent"),
        ("Ribière", r"Ribi\`{e}re"),
    ],
)
def test_labels(label, latex):
    assert f"\n{latex} & " in results_of({"p": {label: (1, 1)}}).table("latex")


@pytest.mark.parametrize("label", ["$a^b^c$", r"$\input{x}$", "${a$", "$a_$", r"$\frac1$"])
def test_a_formula_that_would_not_compile_is_set_as_text(label):
    with pytest.warns(UserWarning, match="is set as text"):
        assert "\n\\$" in results_of({"p": {label: (1, 1)}}).table("latex")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("points", [10, 12])
def test_a_dozen_methods_compile_and_fit_the_page(tmp_path, points):
    draw = random.Random(0)
    problems = ["perturbed_tridiagonal_quadratic", *(f"p{k}" for k in range(60))]
    costs = {p: {m: (draw.randrange(2000), draw.randrange(9999)) for m in LABELS} for p in problems}
    with pytest.warns(UserWarning, match="is set as text|U.5171"):
        tables = results_of(costs).table("latex", instances=True)
    document = rf"\documentclass[{points}pt]{{article}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document, encoding="ascii")
    log = programs.run("pdflatex", "-interaction=nonstopmode", "paper.tex", cwd=tmp_path).stdout
    assert "Output written" in log
    assert "Overfull" not in log and "too large" not in log and "Missing" not in log
