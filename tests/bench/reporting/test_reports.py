"""Tables, plots and frames, above all with names that are also markup."""

import csv
import sys

import numpy as np
import pytest

import cgx
from cgx.bench import Results, Row, load, plot_convergence

pytestmark = pytest.mark.filterwarnings("ignore:.* is set as text")

NAMES = [
    "=1+1",
    "@x",
    "-y",
    "'q",
    "007",
    "NA",
    "F",
    "_hidden",
    r"$\bad$",
    "a|b",
    'c,"d";',
    "[β]&%",
    "sum",
]


def results_named(names):
    return Results(
        Row(problem="p_1", method=name, solved=True, iterations=k + 1, evaluations=k + 2)
        for k, name in enumerate(names)
    )


def test_names_survive_a_csv_file_and_are_no_formulas(tmp_path):
    cgx.benchmark(dict.fromkeys(NAMES, "fr"), "booth", out=tmp_path)
    assert load(tmp_path).methods == tuple(NAMES)
    with (tmp_path / "results.csv").open(encoding="utf-8") as file:
        assert not any(line["method"][0] in "=+-@" for line in csv.DictReader(file))


def test_latex_escapes_names():
    latex = results_named(NAMES).table("latex", instances=True)
    for escaped in (
        r"\_hidden",
        r"\$\textbackslash{}bad\$",
        r"a\textbar{}b",
        r"{[}\ensuremath{\beta}{]}\&\%",
        r"p\_1",
    ):
        assert escaped in latex


def test_markdown_escapes_names():
    markdown = results_named(NAMES).table("markdown")
    for escaped in (r"| a\|b |", r"| \_hidden |", r"| \$\\bad\$ |"):
        assert escaped in markdown


def test_plot_labels_stay_text(tmp_path):
    figure = results_named(NAMES).plot(tmp_path / "profile.png")  # as mathematics, \bad would raise
    assert [text.get_text() for text in figure.legends[0].get_texts()] == NAMES


def test_curves_differ_without_colour():
    lines = results_named([f"m{k}" for k in range(36)]).plot().axes[0].lines
    looks = [
        (line.get_marker(), str(line._unscaled_dash_pattern), line.get_markerfacecolor() == "white")
        for line in lines
    ]
    assert len(set(looks)) == 36
    assert len({marker for marker, _, _ in looks[:10]}) == 10


@pytest.mark.parametrize(
    ("suffix", "magic"),
    [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")],
)
def test_image_formats(tmp_path, suffix, magic):
    results_named("ab").plot(tmp_path / f"profile.{suffix}")
    assert (tmp_path / f"profile.{suffix}").read_bytes().startswith(magic)


@pytest.mark.parametrize(("suffix", "truetype"), [("pdf", b"/FontFile2"), ("eps", b"/FontType 42")])
def test_fonts_are_embedded_as_truetype(tmp_path, suffix, truetype):
    results_named(["β-DL", r"$\beta_k^{\rm new}$"]).plot(tmp_path / f"profile.{suffix}")
    content = (tmp_path / f"profile.{suffix}").read_bytes()
    assert truetype in content and b"/Type3" not in content and b"/FontType 3" not in content


def test_a_profile_for_a_journal(tmp_path):
    results = results_named([r"$\beta_k^{DL}$ at 5$", "b", "c", "d"])
    assert results.plot().axes[0].get_title() == ""
    figure = results.plot(tmp_path / "p.png", "NI", tau_max=2.5, title="Table 1", dpi=40)
    axes = figure.axes[0]
    assert (axes.get_xlim(), axes.get_title()) == ((1, 2.5), "Table 1")
    assert r"$\tau$" in axes.get_xlabel() and r"\rho_s(\tau)" in axes.get_ylabel()
    assert [line.get_ydata()[-1] for line in axes.lines] == [1, 1, 0, 0]  # ratios 1, 2, 3, 4
    assert figure.legends[0].get_texts()[0].get_text() == r"$\beta_k^{DL}$ at 5\$"
    assert int.from_bytes((tmp_path / "p.png").read_bytes()[16:20]) == 6.5 * 40


def test_without_matplotlib_the_tables_are_still_written(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.warns(UserWarning, match="pip install matplotlib"):
        written = results_named("ab").report(tmp_path)
    assert [path.name for path in written] == ["tables.txt", "tables.md", "tables.tex"]


def test_pandas_frame():
    frame = results_named(["007", "NA"]).to_pandas()
    assert frame["method"].tolist() == ["007", "NA"]
    assert frame["evaluations"].sum() == 5


def test_convergence_plot():
    problem = cgx.problems.get("ext_rosenbrock", n=10)
    run = cgx.minimize(problem, method="fr", history=True)
    axes = plot_convergence({"fr": run}, x="nfev").axes[0]
    np.testing.assert_array_equal(axes.lines[0].get_xdata(), run.history["nfev"])
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), run.history["grad_norm"])
    assert axes.get_yscale() == "log"
    with pytest.raises(ValueError, match="history=True"):
        plot_convergence(cgx.minimize(problem))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda r: r.table("html"), "html"),
        (lambda r: r.table(baseline="z"), "baseline"),
        (lambda r: r.profile("speed"), "speed"),
        (lambda r: r.profile(kind="other"), "kind"),
        (lambda r: r.profile("NF - NG"), "weighted sum"),
        (lambda r: r.profile("NF + 0 NG"), "positive"),
        (lambda r: r.table(measures="NF + 3 NG"), "gradients, which NF . 3 NG needs"),
        (lambda r: r.plot(tau_max=1), "tau_max"),
        (lambda r: r.plot(kind="data", tau_max=3), "data profile"),
        (lambda r: r.plot(dpi=1e6), "dpi"),
        (lambda r: r.plot("profile.doc"), ".png"),
        (lambda r: Results(r.rows * 2), "two rows"),
    ],
)
def test_bad_requests(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(results_named("ab"))


def test_a_single_result_gives_one_convergence_curve():
    result = cgx.minimize(cgx.problems.get("ext_wood", 4), history=True)
    (line,) = cgx.bench.plot_convergence(result).axes[0].get_lines()
    assert list(line.get_ydata()) == list(result.history["grad_norm"])


def test_a_count_that_is_a_mean_keeps_its_fraction():
    rows = [
        Row(problem=problem, method="a", solved=True, iterations=count)
        for problem, count in (("p", 5.25), ("q", 100))
    ]
    words = Results(rows).table(instances=True).split()
    assert "105.25" in words and words[-4:] == ["5.25", "q", "-", "100"]
