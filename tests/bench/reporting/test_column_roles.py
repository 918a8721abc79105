"""The role of each column: what is shown, what is asked, and that the printed options work."""

import random
import re
import shlex

import pytest

import cgx
from cgx.bench import load
from cgx.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*(ignoring the columns|skipped)")

TABULAR = r"\begin{tabular}{lll}Problem & Method & %s \\ p & A & %s \\ \end{tabular}"


@pytest.fixture
def write(tmp_path):
    def write(text, name="t.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def runs(results, *fields):
    return [tuple(getattr(row, name) for name in fields) for row in results.rows]


def test_the_reading_shows_roles_units_and_failures(write, capsys):
    path = write(
        "No.,Problem,FR,,New,,Type\n,,NI,CPU (ms),NI,CPU (ms),\n1,p,3,20,F,F,u\n2,q,>99,9,4,30,v\n"
    )
    reading = load(path).reading
    assert reading.splitlines() == [
        f"{path}, lines 1 to 4: 4 runs of FR, New",
        "  @1  No.           not read",
        "  @2  Problem       problem",
        "  @3  FR NI         FR: iterations",
        "  @4  FR CPU (ms)   FR: time in milliseconds",
        "  @5  New NI        New: iterations",
        "  @6  New CPU (ms)  New: time in milliseconds",
        "  @7  Type          not read",
        "  failures: 1 by '>99' for iterations, 1 by 'F' for iterations",
    ]
    assert main(["report", str(path)]) == 0
    printed, said = capsys.readouterr()
    assert reading in said and "@1" not in printed


def test_a_saved_run_has_no_reading_and_ignores_the_options(tmp_path):
    rows = cgx.benchmark("fr", "booth", out=tmp_path).rows
    results = load(tmp_path, columns={"iterations": "ignore"}, failure=rows[0].iterations)
    assert results.rows == rows and results.reading == ""


# In each, A takes 5 iterations on p and B fails there, once the message's first option is added.
ASKED = {
    "a verdict": "problem,solver,iter,found\np,A,5,True\np,B,9,False\n",
    "a verdict in digits": "problem,solver,iter,good\np,A,5,1\np,B,9,0\n",
    "messages": "problem,solver,iter,message\np,A,5,Converged.\np,B,9,Too many: limit hit\n",
    "codes": "problem,solver,iter,flag\np,A,5,0\np,B,9,2\n",
    "a verdict in codes": "problem,solver,iter,info\np,A,5,4\np,B,9,2\n",
    "ticks": "problem,solver,iter,solved\np,A,5,\u2713\np,B,9,\n",
    "no known heading": "Aufgabe;Verfahren;Schritte\np;FR;5\np;PRP;F\n",
    "no header": "p,A,5\np,B,F\n",
    "a short header": "problem,solver,iter\np,A,5,0.1\np,B,F,0.2\n",
    "twins": "problem,solver,iter,NI\np,A,5,6\np,B,F,F\n",
    "a mark": "problem,solver,iter\np,A,5\np,B,99\u2021\n",
    "a word": "problem,solver,iter\np,A,5\np,B,OOM\n",
    "a macro": "problem & solver & iter \\\\\np & A & 5 \\\\\np & B & \\nc \\\\\n",
    "methods": "problem,A,B\np,5,F\n",
    "counts or values": "problem,A_it,A_F,A_CPU,B_it,B_F,B_CPU\np,5,12,0.1,F,F,F\n",
    "a unit": "Times are in ms\nproblem,solver,iter,CPU\np,A,5,20\np,B,F,F\n",
    "an unknown unit": "problem,solver,iter,time (ticks)\np,A,5,20\np,B,F,F\n",
}


@pytest.mark.parametrize("doubt", ASKED)
@pytest.mark.filterwarnings("ignore")
def test_the_option_in_a_refusal_settles_it(write, capsys, doubt):
    words = ["report", str(write(ASKED[doubt])), "--instances", "--measures", "iterations"]
    refusals = 0
    while main(words) != 0:
        said = capsys.readouterr().err
        words += shlex.split(re.search(r"--\w+[ =]('[^']*'|[^\s,;]+)", said)[0])
        refusals += 1
        assert refusals < 5, said
    assert refusals and capsys.readouterr().out.split()[-4:] == ["p", "-", "5", "F"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "case,who,steps,bad\np,A,5,no\np,B,9,yes\n",
            {"who": "method", "steps": "NI", "bad": "failed"},
        ),
        ("problem,method,NI,success,real\np,A,5,1,no\np,B,9,1,yes\n", {"real": "failed"}),
        ("problem,method,STEPS,F,f\np,A,5,7,1\np,B,F,F,F\n", {"Steps": "NI", "F": "NF"}),
        ("problem,A,,B,\nA line of text\n,NI,NF,NI,NF\np,5,6,F,F\n", {}),
        ("problem,x,y\np,5,F\n", {"x": "A:iterations", "y": "B:iterations"}),
        ("problem,A,B\np,5,F\n", {"A": "iterations", "B": "iterations"}),
        ("p,5/0.1,-\n", {"@1": "problem", 2: "A:NI/-", "@3": "B:NI/-"}),
        ("problem,A,,B,\n,s,ok,s,ok\np,5,1,9,0\n", {"s": "iterations", "ok": "solved"}),
        ("problem,A_s,A_ok,B_s,B_ok\np,5,1,9,0\n", {"s": "iterations", "ok": "solved"}),
        ("problem,method,s/ok\np,A,5/1\np,B,9/0\n", {"s": "iterations", "ok": "solved"}),
        ("problem,A,,B,,C,\n,NI,CPU,NI,CPU,NI,CPU\np,5,1,F,F,1,1\n", {"C": "ignore"}),
        ("problem,method,NI,inner\np,A,1,5\np,B,1,F\n", {"inner": "iterations"}),
        ("Method,NI of A,NI of B\np,5,F\n", {"Method": "problem", "@2": "A:NI", "@3": "B:NI"}),
    ],
)
def test_any_column_can_be_given_its_role(write, text, options):
    rows = load(write(text), columns=options).rows
    assert [(r.problem, r.method, r.solved and r.iterations) for r in rows] == [
        ("p", "A", 5),
        ("p", "B", False),
    ]


@pytest.mark.parametrize("seed", range(24))
def test_any_headings_in_any_order_read_once_they_have_roles(write, seed):
    draw = random.Random(seed)
    roles = ["problem", "n", "method", "solved", "iterations", "evaluations", "f"]
    headings = draw.sample(["N", "F", "k", "time", "name", "Status", "#g", "was", "TS", "x0"], 7)
    expected = [
        (p, n, m, draw.random() < 0.7, draw.randrange(999), draw.randrange(999), draw.random())
        for p in ("wood", "Diagonal 4")
        for n in (4, 100)
        for m in ("FR", "3TCG")
    ]
    order, delimiter = draw.sample(range(7), 7), draw.choice([",", ";", "\t", " | ", "   "])
    text = "\n".join(delimiter.join(str(row[k]) for k in order) for row in [headings, *expected])
    results = load(write(text), columns=dict(zip(headings, roles, strict=True)))
    assert runs(results, *roles) == expected


def test_columns_that_tell_runs_apart_join_their_names(write):
    path = write("problem,seed,method,search,NI\np,1,FR,Wolfe,5\np,1,FR,Armijo,6\np,2,FR,Wolfe,7\n")
    with pytest.raises(ValueError, match=r"already given.*--column NAME=method"):
        load(path)
    results = load(path, columns={"search": "method", "seed": "problem"})
    assert runs(results, "problem", "method") == [
        ("p 1", "FR Wolfe"),
        ("p 1", "FR Armijo"),
        ("p 2", "FR Wolfe"),
    ]


def test_files_and_titles_can_name_problems_and_methods(write):
    files = [write(f"method,NI\nA,{k}\n", f"{name}.csv") for k, name in enumerate(["p", "q"])]
    assert runs(load(*files, problem="{file}"), "problem", "iterations") == [("p", 0), ("q", 1)]
    page = "".join(f"## `{m}`\n\n| problem | NI |\n|---|---|\np | 3\n\n" for m in ("A", "B"))
    assert load(write(page), label="{title}").methods == ("A", "B")


def test_lines_choose_one_of_two_tables(write):
    path = write("problem,method,NI\np,A,5\n\nproblem,method,NI\np,A,6\nq,A,7\n")
    assert runs(load(path, lines="4-"), "iterations") == [(6,), (7,)]
    assert runs(load(path, lines="1-2,6"), "iterations") == [(5,), (7,)]


def test_a_column_of_ones_own_is_kept_and_printed_and_read_back(write):
    path = write("problem,method,NI,PSNR\np,A,5,31.5\np,B,6,\n")
    results = load(path, columns={"PSNR": "extra"})
    assert [row.extra for row in results.rows] == [{"PSNR": 31.5}, {}]
    for format in ("text", "markdown", "latex"):
        again = load(write(results.table(format, instances=True, measures="NI/PSNR")))
        assert runs(again, "iterations", "extra") == [(5, {"PSNR": 31.5}), (6, {})]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"NI": "itertions"}}, "cannot have the role 'itertions'"),
        ({"columns": {"NI": "A:problem"}}, "cannot have the role"),
        ({"columns": {"remrk": "ignore"}}, "did you mean 'remark'"),
        ({"lines": "a-b"}, "must be ranges"),
        ({"success": ""}, "cannot be empty"),
    ],
)
def test_bad_options(write, options, message):
    with pytest.raises(ValueError, match=message):
        load(write("problem,method,NI,remark\np,A,5,\n"), **options)


@pytest.mark.parametrize(
    ("status", "solved"),
    [
        *(
            (status.name.lower(), status.name in ("CONVERGED", "FTOL_REACHED"))
            for status in cgx.Status
        ),
        ("ITERATION_LIMIT", False),
        ("OPTIMAL", True),
        ("first_order", True),
        ("Solve_Succeeded", True),
        ("Optimization terminated successfully.", True),
        ("CONVERGENCE: NORM OF PROJECTED GRADIENT <= PGTOL", True),
        ("STOP: TOTAL NO. OF ITERATIONS REACHED LIMIT", False),
        ("Desired error not necessarily achieved due to precision loss.", False),
        ("Failed to converge", False),
        ("NotConverged", False),
        ("no convergence", False),
        ("unsuccessful", False),
    ],
)
def test_statuses_in_words(write, status, solved):
    assert load(write(f"problem,method,NI,status\np,A,5,{status}\n")).rows[0].solved == solved


@pytest.mark.parametrize("status", ["acceptable", "almost optimal", "converged at the limit", "1"])
def test_a_status_that_could_be_either_is_asked_about(write, status):
    with pytest.raises(ValueError, match="--success"):
        load(write(f"problem,method,NI,status\np,A,5,{status}\n"))


def test_the_mark_after_a_list_of_figures_is_offered(write):
    path = write("Problem,A,B\np,5 / 9 (1e-7),99 / 120 (0.5) \u2717\n")
    with pytest.raises(ValueError, match="--failure '\u2717'"):
        load(path, cells="NI/NF/grad_norm")
    results = load(path, cells="NI/NF/grad_norm", failure="\u2717")
    assert runs(results, "solved") == [(True,), (False,)]


def test_many_runs_at_one_round_count_draw_a_warning(write):
    path = write("problem,A,B\np,1000,1000\nq,1000,7\n")
    with pytest.warns(UserWarning, match="3 runs count as solved at 1000 .* --failure 1000"):
        load(path, cells="NI")


@pytest.mark.parametrize(
    ("heading", "cell", "seconds"),
    [
        (r"Time ($\mu$s)", "120", 120e-6),
        (r"Time (\si{\milli\second})", "120", 0.12),
        ("CPU [h]", "2", 7200),
        ("RunTimeInMilliseconds", "120", 0.12),
        ("Time", r"\SI{120}{\micro\second}", 120e-6),
        ("Time (s)", "1.5 min", 90),
        ("Time", r"\(1.2\)e\(+01\)", 12),
    ],
)
def test_units_of_time(write, heading, cell, seconds):
    assert load(write(TABULAR % (heading, cell))).rows[0].time == pytest.approx(seconds)


def test_a_unit_stays_with_its_list_between_single_spaces(write):
    assert runs(load(write("problem method NI/time (ms)\np A 5/120\n")), "time") == [(0.12,)]


def test_a_row_of_units_is_asked_about(write):
    path = write("Problem,A,,B,\n,NI,CPU,NI,CPU\n,,(ms),,(ms)\np,15,120,20,130\n")
    with pytest.raises(ValueError, match="--column CPU=milliseconds"):
        load(path)
    assert runs(load(path, columns={"CPU": "ms"}), "time") == [(0.12,), (0.13,)]


@pytest.mark.parametrize(
    "cell", [r"15\phantom{0}", r"\phantom{1}15", r"15\tnote{2}", r"{\color{red!20}15}"]
)
def test_padding_notes_and_colours_are_no_digits(write, cell):
    assert load(write(TABULAR % ("NI", cell))).rows[0].iterations == 15


@pytest.mark.parametrize("cell", [r"15\mine{2}", r"\mine{1}15", r"15\mine"])
def test_an_unknown_macro_in_a_number_is_asked_about(write, cell):
    path = write(TABULAR % ("NI", cell))
    with pytest.raises(ValueError, match=r"--drop '\\mine'"):
        load(path)
    assert load(path, drop=r"\mine").rows[0].iterations == 15
    assert not load(path, failure=r"\mine").rows[0].solved


def test_an_unknown_macro_around_a_number_is_read_aloud(write):
    with pytest.warns(UserWarning, match=r"figures in \\best"):
        assert load(write(TABULAR % ("NI", r"\best{15}"))).rows[0].iterations == 15


def test_counts_and_final_values(write):
    counts = load(write("problem,method,#it,#f,#\u2207f\np,A,5,12,9\n"))
    assert runs(counts, "iterations", "evaluations", "gradients", "f") == [(5, 12, 9, None)]
    counts = load(write(TABULAR % (r"$\#f$ & $\#\nabla f$", "12 & 9")))
    assert runs(counts, "evaluations", "gradients", "f") == [(12, 9, None)]
    values = load(write(TABULAR % (r"NI & $f$ & $\|\nabla f\|_\infty$", "5 & 0.5 & 1e-7")))
    assert runs(values, "f", "grad_norm") == [(0.5, 1e-7)]
    with pytest.raises(ValueError, match="--column f=evaluations, or --column f=f"):
        load(write("problem,method,iter/f/g\np,A,5/12/9\n"))


def test_methods_that_are_called_like_headings(write):
    assert load(write("Problem,n,FR,TS,N\np,3,5,12,9\n"), cells="NI").methods == ("FR", "TS", "N")
    path = write("Problem,FR,N,PRP\np,5,12,9\n")
    with pytest.raises(ValueError, match="--column N=N:iterations, or --column N=n"):
        load(path, cells="NI")
    assert load(path, cells="NI", columns={"N": "N:iterations"}).methods == ("FR", "N", "PRP")


@pytest.mark.parametrize(
    "text",
    [
        "Problem & A NI & B NI \\\\\np & 5 & 9 \\\\\n",
        "Problem,oldIterations,oldError,newIterations,newError\np,5,0.5,9,0.25\n",
        "A NI,B NI,n,Problem\n5,9,3,p\n",
        "  problem method  nit\n0       p      A    5\n1       p      B    9\n",
        "| problem | A NI | B NI |\n|-|-|-|\n| p | 5 | 9 |\n\nLog\n\n| | x |\n|-|-|\n|k|...|",
        "┌──┬──┐\n│ name │ solver │ iter │\n├──┼──┤\n│ p │ A │ 5 │\n│ p │ B │ 9 │\n└──┴──┘\n",
    ],
)
def test_further_shapes(write, text):
    assert runs(load(write(text)), "problem", "iterations") == [("p", 5), ("p", 9)]


@pytest.mark.parametrize("delimiter", [",", "  ", " "])
@pytest.mark.parametrize("heading", ["Problem/Dim", "problem/Size", "Test fu./n"])
def test_any_heading_of_a_problem_with_its_size(write, heading, delimiter):
    text = f"{heading},Method,NI\nwood/4,A,5\n".replace(",", delimiter)
    assert runs(load(write(text)), "problem", "n", "iterations") == [("wood", 4, 5)]


@pytest.mark.parametrize("form", ["{m} {h}", "{h}_{m}", "{h} ({m})"])
@pytest.mark.parametrize("method", ["NewFE", "New 1", "TS", "T", "G"])
def test_a_method_in_a_joined_heading_may_look_like_a_measure(write, form, method):
    headings = [form.format(m=m, h=h) for m in ("New", method) for h in ("Iterations", "NF")]
    results = load(write(",".join(["problem", *headings]) + "\np,5,6,7,8\n"))
    assert runs(results, "method", "iterations", "evaluations") == [("New", 5, 6), (method, 7, 8)]


def test_a_column_that_always_says_yes_is_not_asked_about(write):
    text = "problem,method,NI,found\nn = 4,,,\np,A,5,{0}\nq,A,6,{0}\n"
    assert runs(load(write(text.format(True))), "solved") == [(True,), (True,)]
    with pytest.raises(ValueError, match="--column found=solved"):
        load(write(text.format(False)))


@pytest.mark.parametrize(
    "text",
    [
        "Problem FR FR Alg 2.1 Alg 2.1\nProblem NI NF NI NF\np 1 2 3 4\n",
        "Problem FR Alg 2.1\nNI NF NI NF\np 1 2 3 4\n",
        "Problem/n FR PRP\nNI NF NI NF\np/4 1 2 3 4 5\n",
        "Problem Method NI\nwood New A 5\nwood FR 6\n",
    ],
)
def test_single_spaces_that_could_be_read_in_two_ways_are_refused(write, text):
    with pytest.raises(ValueError, match=r"do not fit|cells under a header"):
        load(write(text))


@pytest.mark.parametrize("last", ["Mean field,90,90", "Sum,90,3"])
def test_a_last_problem_with_the_most_iterations_is_no_total(write, last):
    results = load(write(f"Problem,A,B\np,5,6\nq,7,8\n{last}\n"), cells="NI")
    assert len(results.rows) == 6


def test_empty_cells_of_an_aligned_table_keep_their_columns(write):
    lines = [
        "problem     method   NI  note  NF",
        "Diagonal 4  A       120  slow   7",
        "            Alg 1     9        30",
    ]
    assert runs(
        load(write("\n".join(lines))), "problem", "method", "iterations", "evaluations"
    ) == [
        ("Diagonal 4", "A", 120, 7),
        ("Diagonal 4", "Alg 1", 9, 30),
    ]


def test_means_of_counts_are_kept_and_reported(write):
    results = load(write("problem,method,NI\np,A,5.25\nq,A,2.5\np,B,9.0\nq,B,6.5\n"))
    assert runs(results, "iterations") == [(5.25,), (2.5,), (9,), (6.5,)]
    assert max(results.profile("iterations")["B"][0]) == pytest.approx(6.5 / 2.5)
