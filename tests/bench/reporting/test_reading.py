"""Saved runs, and tables as people and spreadsheets write them."""

import json
import shutil
from pathlib import Path

import pytest

from cgx.bench import Row, load

DATA = Path(__file__).parents[2] / "data"
CLEAN = """problem,n,method,iterations,evaluations,time
ext_wood,1000,Müller,31,1264,0.25
ext_powell,1000,Müller,F,F,F
ext_beale,10000,Müller,12,30,1.5
"""
EXPECTED = (
    Row(
        problem="ext_wood",
        n=1000,
        method="Müller",
        solved=True,
        iterations=31,
        evaluations=1264,
        time=0.25,
    ),
    Row(problem="ext_powell", n=1000, method="Müller", solved=False),
    Row(
        problem="ext_beale",
        n=10000,
        method="Müller",
        solved=True,
        iterations=12,
        evaluations=30,
        time=1.5,
    ),
)
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": EUROPEAN,
    "excel's separator line": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": CLEAN.replace("0.25", '"0,25"').replace("1.5", '"1,5"'),
    "thousands with commas": CLEAN.replace("1264", '"1,264"').replace("10000", '"10,000"'),
    "thousands with points": EUROPEAN.replace("1264", "1.264").replace("10000", "10.000"),
    "thousands with spaces": CLEAN.replace("10000", "10\u00a0000"),
    "counts as floats": CLEAN.replace("31", "31.0").replace("10000", "1E+04"),
    "header case": HEADER.upper() + "\n" + BODY,
    "synonyms": "Test function,Dim,Solver,NOI,NOF,Time (s)\n" + BODY,
    "title": "Table 1: time for each problem and method,,,,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,,\n\n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "spaces around cells": CLEAN.replace(",", " , "),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "one F": CLEAN.replace("F,F,F", "f"),
    "totals and a note": CLEAN + "Total,,,43,1294,1.75\n# measured on a laptop\n",
    "totals of every column": CLEAN + "Total,12000,Müller,43,1294,1.75\n",
    "pasted with its fence": f"```csv\n{CLEAN}```\n",
    "full-width digits": CLEAN.replace("0.25", "\uff10\uff0e\uff12\uff15"),
    "NaN beside an F": CLEAN.replace("F,F,F", "F,NaN,NaN"),
    "repeated header": CLEAN + HEADER,
    "name case": CLEAN.replace("Müller,12", "MÜLLER,12"),
}


@pytest.fixture
def table(tmp_path):
    def write(content):
        path = tmp_path / "typed.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.filterwarnings("ignore:.*skipped as totals")
def test_variants_read_as_the_clean_table(table, variant):
    assert load(table(VARIANTS[variant])).rows == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("31", "3l"), "line 2: iterations '3l' is not a number"),
        (CLEAN.replace("31", "-31"), "line 2: iterations '-31' must be a whole"),
        (CLEAN.replace("10000", "10.5"), "line 4: n '10.5' must be a whole"),
        (CLEAN.replace("1.5", "-1.5"), "line 4: time '-1.5' must be"),
        (CLEAN.replace("1.5", "1,5"), "line 4: 7 cells under a header of 6"),
        (CLEAN.replace("F,F,F", ",,"), "line 3: the row has no figures"),
        (CLEAN.replace("ext_powell", ""), "line 3: .* on ext_wood .*already given"),
        (CLEAN.replace("ext_powell", '"ext_powell'), "line 3: a quotation mark"),
        (CLEAN.replace("ext_powell", "ext_wood"), "line 3: .* already given in .*line 2"),
        (CLEAN.replace("method", "mehtod"), "line 1: the header needs a method column"),
        (CLEAN.replace("time", "NOI"), "line 1: .* both mean iterations"),
        (CLEAN.encode() + b"\xfc", "line 5: the text is not utf-8"),
        ("problem;n;method;iterations\np;1.000;m;3", "line 2: n '1.000' has two meanings"),
        (CLEAN.replace("10000", "10.000"), "line 4: n '10.000' has two meanings"),
        ("problem,start,method,time\np,standrd,m,1", "line 2: start 'standrd'"),
        ("problem;method;time\np;m;1.250", "line 2: time '1.250' has two meanings"),
        ("problem,method,time,status\np,m,1,stopped", "line 2: status 'stopped' does not say"),
        ("problem,method,time,solved\np,m,F,yes", "line 2: the row is marked as solved"),
        (HEADER, "no rows"),
        ("", "no rows"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_errors_name_the_line_and_the_cause(table, content, message):
    with pytest.raises(ValueError, match=f"typed.csv.*{message}"):
        load(table(content))


def test_a_named_encoding(table):
    assert load(table(CLEAN.encode("cp1252")), encoding="cp1252").rows == EXPECTED


def test_cp1252_is_assumed_aloud(table):
    with pytest.warns(UserWarning, match="line 2: .*cp1252 is assumed.*--encoding"):
        assert load(table(CLEAN.encode("cp1252"))).rows == EXPECTED


@pytest.mark.parametrize("length", [200_001, 3_000_000])
def test_a_line_past_the_limit_is_refused(table, length):
    with pytest.raises(ValueError, match=r"line 5: .* limit of 200,000 characters"):
        load(table(CLEAN + "1" * length))


def test_a_misspelt_column_is_not_dropped_in_silence(table):
    with pytest.warns(UserWarning, match="ignoring the columns 'iteratons'"):
        load(table(CLEAN.replace("iterations", "iteratons")))


def test_format_1_still_opens():
    results = load(DATA / "results_format_1")
    assert results.methods == ("fr", "dk")
    assert len(results.rows) == 8
    assert results.rows[-2] == Row(
        problem="quartc",
        n=10,
        start="5",
        method="fr",
        solved=True,
        status="converged",
        iterations=3,
        evaluations=13,
        gradients=13,
        restarts=2,
        time=0.000140892,
        f=2.4367025166688563e-12,
        grad_norm=1.3872728127257103e-09,
    )
    assert [row.status for row in results.rows if not row.solved] == ["max_iterations"] * 3


def test_a_later_format_is_refused(tmp_path):
    run = shutil.copytree(DATA / "results_format_1", tmp_path / "run")
    (run / "run.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(ValueError, match=r"format 99.*upgrade cgx"):
        load(run)


SAVED = """suite,entry,problem,n,start,method,iterations
s,1,wood,4,standard,dk,10
s,2,wood,4,standard,dk,10
s,3,sphere,2,1,dk,1
s,3,sphere,2,5,dk,2
"""


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.filterwarnings("ignore:.*joined nothing")
def test_typed_rows_join_saved_instances(tmp_path, table, order):
    (tmp_path / "saved.csv").write_text(SAVED)
    typed = table("problem,start,method,iterations\nWood,,mine,20\nsphere,5.0,mine,6\n")
    rows = load(*[tmp_path / "saved.csv", typed][::order]).rows
    mine = {(r.entry, r.problem, r.n, r.start): r.iterations for r in rows if r.method == "mine"}
    assert mine == {
        (1, "wood", 4, "standard"): 20,
        (2, "wood", 4, "standard"): 20,
        (3, "sphere", 2, "5"): 6,
    }


def test_a_size_left_out_is_taken_from_a_later_row(table):
    rows = load(table("problem,n,method,iterations\np,,a,1\np,8,b,2\n")).rows
    assert [(row.method, row.n) for row in rows] == [("a", 8), ("b", 8)]


def test_a_typed_row_that_fits_different_instances_is_refused(tmp_path, table):
    (tmp_path / "saved.csv").write_text(SAVED)
    with pytest.raises(ValueError, match=r"line 2: sphere fits several instances; give its start"):
        load(tmp_path / "saved.csv", table("problem,method,iterations\nsphere,mine,6\n"))
