"""LaTeX that compiles without packages, fits the page and marks the best figures."""

import random
import re
import shutil

import programs
import pytest

import cgx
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


def six_methods():
    draw = random.Random(0)
    names = ["perturbed_tridiagonal_quadratic", "ext_wood", *(f"p{k}" for k in range(30))]
    return Results(
        Row(
            problem=name,
            n=10000,
            method=method,
            solved=True,
            iterations=draw.randrange(2000),
            evaluations=draw.randrange(9999),
            time=10 ** draw.uniform(-5, 1),
            grad_norm=10 ** draw.uniform(-9, -5),
        )
        for name in names
        for method in ("HZ", "DK", "HS", "PRP+", "DY", r"$\beta_k^{\mathrm{new}}$")
    )


def assert_fits(tables, points, folder):
    document = rf"\documentclass[{points}pt]{{article}}\begin{{document}}{tables}\end{{document}}"
    (folder / "paper.tex").write_text(document, encoding="ascii")
    log = programs.run("pdflatex", "-interaction=nonstopmode", "paper.tex", cwd=folder).stdout
    assert "Output written" in log
    assert "Overfull" not in log and "too large" not in log and "Missing" not in log


@pytest.mark.parametrize("measures", ["NI/NF", "NI/NF/CPU", "NI/NF/CPU/grad_norm"])
def test_six_methods_are_set_side_by_side(tmp_path, measures):
    tables = six_methods().table("latex", instances=True, measures=measures)
    assert tables.count(r"ext\_wood &") == 1
    if shutil.which("pdflatex"):
        assert_fits(tables, 11, tmp_path)


def test_each_table_has_one_label():
    tables = six_methods().table("latex", instances=True, measures="NI/NF/CPU", latex_label="big")
    assert "(continued)" in tables
    assert re.findall(r"\\caption.*\n\\label\{big:(.*)\}", tables) == [
        *("solved", "totals", "means", "methods", "instances")
    ]
    with pytest.raises(ValueError, match="latex_label"):
        six_methods().table("latex", latex_label="a}")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_notes_on_all_methods_fit_the_page(tmp_path):
    assert_fits(cgx.benchmark(cgx.methods.names(), "booth").table("latex"), 12, tmp_path)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("points", [10, 12])
def test_a_dozen_methods_compile_and_fit_the_page(tmp_path, points):
    draw = random.Random(0)
    problems = ["perturbed_tridiagonal_quadratic", *(f"p{k}" for k in range(60))]
    costs = {p: {m: (draw.randrange(2000), draw.randrange(9999)) for m in LABELS} for p in problems}
    with pytest.warns(UserWarning, match="is set as text|U.5171"):
        tables = results_of(costs).table("latex", instances=True)
    assert_fits(tables, points, tmp_path)
