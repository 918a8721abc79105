"""Tables in the shapes that papers print, each with the figures that a person reads from it."""

import sys
import warnings

import pytest

import cgx
from cgx.bench import load
from cgx.cli import main

pytestmark = pytest.mark.filterwarnings("error")

# On wood FR takes 31/64/0.5 and New 22/50/0.25. At n = 8 FR fails.
EXPECTED = {
    ("wood", 4, "FR"): (31, 64, 0.5),
    ("wood", 4, "New"): (22, 50, 0.25),
    ("wood", 8, "FR"): None,
    ("wood", 8, "New"): (25, 60, 1.5),
}
COLUMNS = "wood,4,31,64,0.5,22,50,0.25\n,8,-,-,-,25,60,1.5\n"
SLASHES = "wood,4,31/64/0.5,22/50/0.25\nwood,8,F,25/60/1.5\n"
LONG = "wood,4,FR,31,64,0.5\n,,New,22,50,0.25\n,8,FR,{}\n,,New,25,60,1.5\n"
SHAPES = {
    "two header rows": "Problem,n,FR,,,New,,\n,,NOI,NOF,CPU,NOI,NOF,CPU\n" + COLUMNS,
    "methods above": ",,FR,,,New,,\nProblem,n,Itr,NFE,Tcpu,Itr,NFE,Tcpu\n" + COLUMNS,
    "centred methods": "Problem,n,,FR,,,New,\n,,NI,NFG,Time (s),NI,NFG,Time (s)\n" + COLUMNS,
    "three header rows": "Test fu.,Dim,FR,,,New,,\n,,Method,,,Method,,\n,,NI,NF,t,NI,NF,t\n"
    + COLUMNS,
    "measures above": "Problem,n,NI,,NF,,CPU,\n,,FR,New,FR,New,FR,New\n"
    "wood,4,31,22,64,50,0.5,0.25\n,8,*,25,*,60,*,1.5\n",
    "joined headings": "Problem,n,FR NI,FR_NF,CPU (FR),New NI,New_NF,CPU (New)\n" + COLUMNS,
    "slashes below": "Problem,n,FR,New\n,,NI/NF/CPU,NI/NF/CPU\n" + SLASHES,
    "slashes beside": "Problem,n,FR (NI/NF/CPU),New (NI/NF/CPU)\n" + SLASHES,
    "slashes in the title": "Table 2. Results (NI/NF/CPU)\nProblem,n,FR,New\n" + SLASHES,
    "slashes in a column": "Problem,n,Method,NI/NF/CPU\nwood,4,FR,31/64/0.5\n,,New,22/50/0.25\n"
    ",8,FR,-/-/-\n,,New,25 / 60 / 1.5\n",
    "milliseconds": "Problem,n,Method,NI,NF,Time (ms)\nwood,4,FR,31,64,500\n,,New,22,50,250\n"
    ",8,FR,F\n,,New,25,60,1500\n",
    "numbered lines": "N,Function,Dim,FR,New\n,,,NI/NF/CPU,NI/NF/CPU\n"
    "1,wood,4,31/64/0.5,22/50/0.25\n,,8,F,25/60/1.5\n",
    "name and size in one": "Problems/n,FR,New\n,Itr/NF/Tcpu,Itr/NF/Tcpu\n"
    "wood 4,31/64/0.5,22/50/0.25\nwood/8,NaN/NaN/NaN,25/60/1.5\n",
    "side by side": "Table 1 (NI/NF/CPU)\nProblem,n,FR,New,Problem,n,FR,New\n"
    + SLASHES.replace("\n", ",", 1),
    "continued": "Problem,n,FR\n,,NI/NF/CPU\nwood,4,31/64/0.5\n,8,F\n\nTable 1, continued\n"
    "Problem,n,New\n,,NI/NF/CPU\nwood,4,22/50/0.25\n,8,25/60/1.5\n",
    "pasted from a PDF": "Test Function Dim FR New\nNI NF CPU NI NF CPU\n"
    "wood 4 31 64 0.5 22 50 0.25\n8 \u2014 \u2014 \u2014 25 60 1.5\n",
    "a part for each size": "Problem,FR,New\n,NI/NF/CPU,NI/NF/CPU\nn = 4,,\n"
    "wood,31/64/0.5,22/50/0.25\n,n = 8,\nwood,2000+,25/60/1.5\n",
    "parts, by spaces": "Problem FR New\nNI NF CPU NI NF CPU\nn = 4\nwood 31 64 0.5 22 50 0.25\n"
    "n=8\nwood F F F 25 60 1.5\n",
    "Markdown": "| Problem | n | FR | New |\n|---|--:|--:|--:|\n| | | NI/NF/CPU | NI/NF/CPU |\n"
    "| wood | 4 | 31/64/0.5 | **22**/50/0.25 |\n| | 8 | F | **25/60/1.5** |\n",
    "LaTeX": r"""\begin{tabular}{|l|c|ccc|ccc|} \toprule
        \multirow{2}{*}{Problem} & $n$ & \multicolumn{3}{c|}{FR} & \multicolumn{3}{c|}{New} \\
        \cmidrule(lr){3-8} & & NI & NF & CPU & NI & NF & CPU \\ \midrule
        wood & 4 & 31 & 64 & $5\times 10^{-1}$ & \textbf{22} & $\mathbf{50}$ & 0.25 \\ % best
          & 8 & $>2000$ & -- & $\ast$
          & {\bf 25} & 60 & 1.5 \\[2pt]
        \bottomrule \end{tabular}""",
    **{
        f"failure as {marks}": "Problem,n,Method,NI,NF,CPU\n" + LONG.format(marks)
        for marks in (
            "-,-,12.5",
            "***,***,***",
            "NaN,NaN,NaN",
            ">2000,>4000,3.2",
            "Inf,Inf,Inf",
            "fail",
        )
    },
}


@pytest.fixture
def read(tmp_path):
    def read(text, *others, **options):
        (tmp_path / "typed.csv").write_text(text, encoding="utf-8")
        return load(*others, tmp_path / "typed.csv", **options)

    return read


def figures(results):
    return {
        (row.problem, row.n, row.method): (row.iterations, row.evaluations, row.time)
        if row.solved
        else None
        for row in results.rows
    }


def iterations(results):
    return [(row.problem, row.iterations if row.solved else "F") for row in results.rows]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_figures(read, shape):
    assert figures(read(SHAPES[shape])) == EXPECTED


@pytest.mark.parametrize(
    ("text", "option", "value"),
    [
        ("Problem,n,FR,New\n" + SLASHES, "cells", "NI/NF/CPU"),
        ("Problem,n,FR,,,New,,\n" + COLUMNS, "cells", "iterations,evaluations,time"),
        (SHAPES["slashes below"].replace(",F,", ",2000/4000/9*,"), "failure", "*"),
        (SHAPES["slashes below"].replace(",F,", ",N/A,"), "failure", "N/A"),
        (SHAPES["slashes below"].replace(",F,", ",E1,"), "failure", "E1"),
        (
            "Problem;n;FR;New\n;;NI/NF/CPU;NI/NF/CPU\nwood;4;31/64/0,5;22/50/0.25\n;8;F;25/60/1,500",
            "decimal",
            ",",
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, text, option, value):
    with pytest.raises(ValueError, match=f"line [1-4]: .*--{option}"):
        read(text)
    assert figures(read(text, **{option: value})) == EXPECTED


def test_a_table_of_one_method_needs_its_label(read):
    with pytest.raises(ValueError, match="--label"):
        read("problem,NI\nwood,3\n")
    assert read("problem,NI\nwood,3\n", label="mine").methods == ("mine",)


def test_the_limit_as_a_mark_and_counts_in_brackets(read):
    text = "Problem,Perry\nwood,29(18)\nbeale,2001(1470)\n"
    rows = read(text, cells="NI(restarts)", failure=2001).rows
    assert [(row.solved, row.iterations, row.restarts) for row in rows] == [
        (True, 29, 18),
        (False, None, 1470),
    ]


def test_a_size_in_the_title(read):
    text = "Table 3: NI/CPU for n = {}\nProblem FR\nExtended Wood 3/<0.01\n"
    with pytest.warns(UserWarning, match="line 1: taking n = 100 from the title"):
        assert figures(read(text.format("100."))) == {("Extended Wood", 100, "FR"): (3, None, 0)}
    assert read(text.format("100, 200")).rows[0].n is None


def test_the_other_tables_of_a_manuscript_are_skipped_aloud(read):
    other = r"\begin{tabular}{ll} Parameter & Value \\ $c_1$ & 0.1 \end{tabular}"
    with pytest.warns(UserWarning, match="line 8: skipped a table"):
        assert figures(read(f"{SHAPES['LaTeX']}\n{other}")) == EXPECTED


def test_a_final_f_of_nan_is_a_failure(read):
    with pytest.warns(UserWarning, match="line 2: read as a failure"):
        assert iterations(read("Problem,Method,NI,f\np,A,3,NaN\np,B,4,1.2D-3\n")) == [
            ("p", "F"),
            ("p", 4),
        ]


def test_dashes_in_a_column_that_a_method_never_fills_are_no_failures(read):
    text = "Problem,Method,NI,NG\np,A,1,-\nq,A,2,-\np,B,3,7\nq,B,1000,-\n"
    with pytest.warns(UserWarning) as caught:
        assert [count for _, count in iterations(read(text))] == [1, 2, 3, "F"]
    assert "lines 2, 3: " in str(caught[0].message) and "line 5: " in str(caught[1].message)


def test_an_empty_cell_is_a_run_that_was_not_made(read):
    with pytest.warns(UserWarning, match="line 2: New has no figures, and is taken as not run"):
        assert len(read("Problem,FR,New\np,1,\nq,2,3\n", cells="NI").rows) == 3


@pytest.mark.parametrize(
    "summary",
    [
        "Total NOI,,7",
        "TOTAL,NOI,7",
        "Sum,,9",
        "Sum,12,7",
        "Geometric mean,,3.46",
        "Total for set A,,7",
        "beale,Total,4",
        "Against FR,,92.3%",
    ],
)
def test_totals_are_skipped_aloud(read, summary):
    with pytest.warns(UserWarning, match="line 4: skipped as totals"):
        results = read(f"Problem,n,FR\nwood,4,3\nbeale,8,4\n{summary}\n", cells="NI")
    assert iterations(results) == [("wood", 3), ("beale", 4)]


@pytest.mark.parametrize("name", ["Sum", "Sum Squares", "Total variation", "Mean field"])
def test_a_problem_named_like_a_total_is_kept(read, name):
    text = f"Problem,n,Method,NI\nwood,4,A,3\nbeale,8,A,4\n{name},8,A,50\n{name},8,B,F\n"
    assert iterations(read(text))[2:] == [(name, 50), (name, "F")]


def test_a_problem_and_a_total_both_called_sum(read):
    with pytest.warns(UserWarning, match="line 5: skipped"):
        results = read("Problem,FR\nwood,1\nSum,7\nbeale,3\nSum,11\n", cells="NI")
    assert iterations(results) == [("wood", 1), ("Sum", 7), ("beale", 3)]


@pytest.mark.parametrize(
    ("typed", "label"),
    [
        ('"(2,2,2,2)"', "2"),
        ("(2,2,...,2)", "2"),
        ('"(0.5, \u2026, 0.5)^T"', "0.5"),
        ('"(\u22121.2, 1, ..., \u22121.2, 1)"', "(-1.2, 1)"),
        ("[1 2]", "(1, 2)"),
        ('"(0,5; 1,5)"', "(0.5, 1.5)"),
        ('"(1,2,...,n)"', "(1, 2, ..., n)"),
        ('"(1,2,...,10)"', "(1, 2, ..., 10)"),
        ("x3", "x3"),
    ],
)
def test_starts(read, typed, label):
    assert read(f"Problem,x0,Method,NI\np,{typed},A,1\n").rows[0].start == label


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    names = ["ext_rosenbrock", "ext_white_holst", "gen_tridiagonal1", "tridia"]
    cgx.benchmark("dk", names, n=4, starts=["standard", (1, 2)], out=folder)
    return folder


def test_names_and_starts_of_the_literature_join_a_run(read, run):
    lines = [
        'Ex. Rosenbrock,"(-1.2,1,-1.2,1)",1',
        'Extended White and Holst function,"(1,2,1,2)",2',
        "Gen. Tridiagonal-1,standard,3",
        'TRIDIA (CUTE),"(1,...,1)",4',
    ]
    rows = read("\n".join(["Problem,x0,NI", *lines]), run, label="mine").rows
    assert [(row.problem, row.n, row.start) for row in rows if row.method == "mine"] == [
        ("ext_rosenbrock", 4, "standard"),
        ("ext_white_holst", 4, "(1, 2)"),
        ("gen_tridiagonal1", 4, "standard"),
        ("tridia", 4, "standard"),
    ]


def test_two_names_of_one_function_stay_apart_in_one_table(read):
    text = "Problem,Method,NI\nWood,A,1\nExtended Wood,A,2\n"
    assert iterations(read(text)) == [("Wood", 1), ("Extended Wood", 2)]


def test_rows_that_join_nothing_are_named(read, run):
    text = "Problem,n,start,NI\ntridia,4,standard,1\ntridia,8,standard,1\ntridai,4,standard,1\n"
    with pytest.warns(UserWarning, match="joined nothing") as caught:
        read(text, run, label="mine")
    assert str(caught[0].message).endswith(
        ": tridia (n=8) on line 3, whose size or start differs; "
        "tridai (n=4) on line 4 (did you mean tridia?)"
    )


def test_figures_beyond_the_limits_of_the_run_that_they_join(read, tmp_path):
    cgx.benchmark("dk", "booth", maxiter=50, out=tmp_path / "run")
    with pytest.warns(UserWarning, match="maxiter of 50: mine on booth"):
        read("Problem,Method,NI\nbooth,mine,51\n", tmp_path / "run")


@pytest.fixture
def workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes on the experiment"])
    sheet = book.create_sheet("Results")
    sheet.append(["Problem", "n", "FR", None, None, "New"])
    sheet.append([None, None, *["NI", "NF", "CPU"] * 2])
    sheet.append(["wood", 4, 31, 64, 0.5, 22, 50, 0.25])
    sheet.append([None, 8.0, "F", None, None, 25, 60, 1.5])
    for span in ("A1:A2", "B1:B2", "C1:E1", "F1:H1", "A3:A4", "C4:E4"):
        sheet.merge_cells(span)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_workbook(workbook):
    with pytest.warns(UserWarning, match="sheet Sheet: skipped"):
        assert figures(load(workbook)) == EXPECTED
    assert figures(load(workbook, sheet="Results")) == EXPECTED
    with pytest.raises(ValueError, match="did you mean 'Results'"):
        load(workbook, sheet="Result")


def test_a_workbook_without_the_library(workbook, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        load(workbook)


def test_the_command_passes_its_options_on(tmp_path, capsys):
    (tmp_path / "t.csv").write_text("Problem,FR,New\nwood,1/10/10,1/14/2\nTotal,1/10/10,1/14/2\n")
    words = [
        "--cells",
        "NI/NF/NG",
        "--measures",
        "NF+3NG",
        "--plot-format",
        "svg",
        "--tau-max",
        "3",
    ]
    with warnings.catch_warnings(action="default"):
        assert main(["report", str(tmp_path / "t.csv"), *words, "--out", str(tmp_path)]) == 0
    printed, said = capsys.readouterr()
    assert ["New", "20", "50.0"] in [line.split() for line in printed.splitlines()]
    assert "line 3: skipped as totals" in said
    assert (tmp_path / "performance_NF+3NG.svg").exists()
