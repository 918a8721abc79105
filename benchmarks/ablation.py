"""Halves and doubles each tuned number, and switches each rule off, on runs that did not tune it.

    pip install scipy "cgx[cutest]"
    python benchmarks/ablation.py [--only REGEX] [--changes half,double,off] [--seeds 101,102]
        [--sets small,values,bounded,larger,conjugate,fits,flawed] [--list] [--write]
    python benchmarks/ablation.py --set steps.MAX_TRIALS=50,steps.MAX_PROBES=2
    python benchmarks/ablation.py --save before.json    # then change the code and build, and
    python benchmarks/ablation.py --against before.json

The numbers are those in each `cgx/<layer>/tuned.pyx`. One whose line ends in `# off: VALUE` has a
rule that this value switches off. They are changed in memory, so nothing is rebuilt.
"""

import argparse
import ctypes
import importlib
import json
import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ablation_runs import SETS, Run
from ending_cases import Judge
from pages import DOCS, publish

import cgx
from cgx._objectives.native import _capsule_field
from cgx.bench._reporting.markup import Table

PAGE = DOCS / "measurements" / "ablation.md"
OFF = re.compile(r"^(\w+) = .*# off: (\S+)$", re.MULTILINE)
LARGEST_REMEMBERED = 12
LEGEND = (
    "A cell has the calls against the unchanged solver's, with * if they differ by over two "
    "standard errors, and then the runs gained and lost. A blank cell has the same bits."
)


def without(option: str, value: object = False) -> Callable[[cgx.Method], cgx.Method]:
    def change(method: cgx.Method) -> cgx.Method:
        if hasattr(method, option):
            return method.replace(**{option: value})
        if method.memory is None:
            return method
        return method.replace(memory=replace(method.memory, **{option: value}))

    return change


PARTS = {
    "restart": without("restart", None),
    **{
        option: without(option)
        for option in (
            *("extrapolate", "recover", "safeguards"),
            *("diagonal", "use_sizes", "use_ratios", "use_values", "full_matrix"),
        )
    },
}


class Outcome(NamedTuple):
    right: bool
    misreported: bool
    """Whether `success` says otherwise. A right run may have used up its budget."""
    calls: int
    bits: int


Outcomes = dict[str, list[Outcome]]
"""By set, in the order of its runs."""


class Constant(NamedTuple):
    cell: ctypes.c_double
    off: float | None


@dataclass(frozen=True)
class Variant:
    name: str
    change: str
    values: dict[str, float] = field(default_factory=dict)
    method: Callable[[cgx.Method], cgx.Method] = lambda method: method


def find_constants() -> dict[str, Constant]:
    """Each `cdef double` that a tuned module exports, by a name such as steps.MAX_TRIALS."""
    root, constants = DOCS.parent / "cgx", {}  # an installed cgx has no sources
    for source in sorted(root.rglob("tuned.pyx")):
        folders = source.parent.relative_to(root).parts
        module = importlib.import_module(".".join(("cgx", *folders, "tuned")))
        text = source.read_text(encoding="utf-8")
        off = {name: float(value) for name, value in OFF.findall(text)}
        for name in sorted(module.__pyx_capi__, key=lambda name: text.find(f"\n{name} =")):
            capsule = module.__pyx_capi__[name]
            if _capsule_field(capsule, "Name", ctypes.c_char_p) == b"double":
                address = _capsule_field(capsule, "Pointer", ctypes.c_void_p, b"double")
                cell = ctypes.c_double.from_address(address)
                constants[f"{folders[-1].lstrip('_')}.{name}"] = Constant(cell, off.get(name))
    return constants


def variants(constants: dict[str, Constant], changes: list[str]) -> Iterator[Variant]:
    if "off" in changes:
        for name, change in PARTS.items():
            yield Variant(f"part.{name}", "off", method=change)
    for name, (cell, off) in constants.items():
        values = {"off": off, "half": cell.value / 2, "double": cell.value * 2}
        for change, value in values.items():
            if change in changes and value is not None:
                yield Variant(f"{name} = {cell.value:g}", change, {name: value})


@contextmanager
def changed(constants: dict[str, Constant], values: dict[str, float]) -> Iterator[None]:
    before = {name: constants[name].cell.value for name in values}
    try:
        for name, value in values.items():
            constants[name].cell.value = value
        yield
    finally:
        for name, value in before.items():
            constants[name].cell.value = value


def remembering(run: Run) -> Any:
    """A small problem's objective, which keeps its first answers. Most changes repeat them."""
    answers: dict[bytes, Any] = {}

    def fun(x: np.ndarray) -> Any:
        if (answer := answers.get(key := x.tobytes())) is None:
            answer = run.fun(x)
            if len(answers) < run.settings["maxfev"]:
                answers[key] = answer
        return answer

    return fun if callable(run.fun) and run.x0.size <= LARGEST_REMEMBERED else run.fun


def solve(run: Run, fun: Any, method: cgx.Method) -> cgx.Result | None:
    try:
        return cgx.minimize(fun, run.x0, method=method, threads=1, **run.settings)
    except FloatingPointError:  # a trial has left the objective's domain
        return None


class Experiment:
    def __init__(self, runs: dict[str, list[Run]], constants: dict[str, Constant]) -> None:
        self.runs, self.constants = runs, constants
        self.objectives = {run: remembering(run) for name in runs for run in runs[name]}
        self.verdicts: dict[tuple[Run, int], bool] = {}

    def judged(self, run: Run, result: cgx.Result | None) -> Outcome:
        if result is None:
            return Outcome(False, False, 0, 0)
        bits = zlib.crc32(result.x.tobytes())
        if (run, bits) not in self.verdicts:
            self.verdicts[run, bits] = bool(run.is_right(result.x))
        calls = result.nfev + 2 * result.njev * callable(run.settings.get("jac"))
        right, cut_short = self.verdicts[run, bits], result.status == cgx.Status.MAX_EVALUATIONS
        return Outcome(right, right != result.success and not cut_short, calls, bits)

    def measure(self, variant: Variant) -> Outcomes:
        outcomes = {}
        for name, runs in self.runs.items():
            with changed(self.constants, variant.values):
                # Copies, since a method keeps what it has read of the tuned numbers.
                names = {run.method for run in runs}
                methods = {m: variant.method(cgx.methods.get(m).replace()) for m in names}
                results = [solve(run, self.objectives[run], methods[run.method]) for run in runs]
            outcomes[name] = list(map(self.judged, runs, results))
        return outcomes


def compare(runs: list[Run], before: list[Outcome], after: list[Outcome]) -> str:
    """Calls are a geometric mean over the families, of the runs that are right both times."""
    if before == after:
        return ""
    logs: dict[str, list[float]] = {}
    for run, old, new in zip(runs, before, after, strict=True):
        if old.right and new.right:
            logs.setdefault(run.family, []).append(np.log(new.calls / old.calls))
    means = np.array([np.mean(family) for family in logs.values()])
    clear = abs(means.mean()) > 2 * means.std(ddof=1) / np.sqrt(means.size)
    moves = [new.right - old.right for old, new in zip(before, after, strict=True)]
    counts = "".join(f" {sign}{moves.count(int(sign + '1'))}" for sign in "+-" if any(moves))
    return f"{np.exp(means.mean()):.3f}{'*' * int(clear)}{counts}"


def row(runs: dict[str, list[Run]], before: Outcomes, after: Outcomes) -> list[str]:
    pooled = [[item for name in runs for item in sets[name]] for sets in (runs, before, after)]
    differing = sum(old != new for old, new in zip(*pooled[1:], strict=True))
    misreports = [sum(o.misreported for o in outcomes) for outcomes in pooled[1:]]
    cells = [compare(runs[name], before[name], after[name]) for name in runs]
    return [str(differing), compare(*pooled), f"{misreports[1] - misreports[0]:+d}", *cells]


def list_moves(runs: dict[str, list[Run]], before: Outcomes, after: Outcomes) -> None:
    for name in runs:
        for run, old, new in zip(runs[name], before[name], after[name], strict=True):
            if old[:2] != new[:2] or not old.calls / 2 <= new.calls <= 2 * old.calls:
                print(f"    {name}: {run.name}: (right, misreported, calls) {old[:3]} to {new[:3]}")


def summary(outcomes: Outcomes) -> Table:
    rows = [
        [name, *map(str, (len(found), sum(o.right for o in found), sum(o.calls for o in found)))]
        for name, found in outcomes.items()
    ]
    return Table("The unchanged solver", ["set", "runs", "right", "calls"], rows)


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    lists = {
        "changes": "off,half,double",
        "seeds": "101",
        "sets": ",".join(name for name in SETS if name != "users"),
    }
    for name, default in lists.items():
        parser.add_argument(f"--{name}", default=default, type=lambda words: words.split(","))
    parser.add_argument("--only", default="", help="a regular expression, as ^steps or ^part")
    parser.add_argument("--set", action="append", help="try NAME=VALUE,... instead; repeatable")
    parser.add_argument("--save", type=Path, help="only keep this build's outcomes in a file")
    parser.add_argument("--against", type=Path, help="only compare this build with such a file")
    parser.add_argument("--list", action="store_true", help="print the runs that change much")
    parser.add_argument("--out", type=Path, default=DOCS.parent / "build" / "runs")
    parser.add_argument("--write", action="store_true", help="update the page")
    return parser.parse_args()


def chosen_variants(options: argparse.Namespace, constants: dict[str, Constant]) -> list[Variant]:
    if options.save or options.against:
        return []
    if not options.set:
        return [v for v in variants(constants, options.changes) if re.search(options.only, v.name)]
    chosen = []
    for words in options.set:
        values = {name: float(value) for name, value in re.findall(r"([^,=]+)=([^,]+)", words)}
        if not values or values.keys() - constants.keys():
            raise SystemExit(f"--set takes NAME=VALUE, with names among {', '.join(constants)}")
        chosen.append(Variant(words, "set", values))
    return chosen


def main() -> None:
    options, constants = read_options(), find_constants()
    chosen = chosen_variants(options, constants)
    warnings.simplefilter("ignore")
    judge = Judge(options.out / "ablation-minima.json")
    runs = {
        name: [run for seed in options.seeds for run in SETS[name](int(seed), judge)]
        for name in options.sets
    }
    experiment, page, rows = Experiment(runs, constants), PAGE if options.write else None, []
    unchanged = experiment.measure(Variant("", ""))
    judge.save()
    publish(page, "unchanged", summary(unchanged))

    def report(variant: Variant, before: Outcomes, after: Outcomes) -> None:
        rows.append([variant.name, variant.change, *row(runs, before, after)])
        print(f"[{time.process_time():.0f} s]", " | ".join(rows[-1]), flush=True)
        if options.list:
            list_moves(runs, before, after)

    if options.save:
        options.save.write_text(json.dumps(unchanged), encoding="utf-8")
    if options.against:
        saved = json.loads(options.against.read_text(encoding="utf-8"))
        before = {name: [Outcome(*fields) for fields in saved[name]] for name in runs}
        report(Variant("this build", str(options.against)), before, unchanged)
    for variant in chosen:
        report(variant, unchanged, experiment.measure(variant))
    judge.save()
    if rows:
        idle = [f"{name} ({change})" for name, change, differing, *_ in rows if differing == "0"]
        notes = [LEGEND, f"The same bits on every run: {', '.join(idle) or 'none'}."]
        rows = [cells for cells in rows if cells[2] != "0"]
        header = ["number or part", "change", "runs changed", "all", "misreports", *runs]
        title = f"One change at a time, seeds {', '.join(options.seeds)}"
        publish(page, "ablation", Table(title, header, rows, notes=notes, text_columns=2))


if __name__ == "__main__":
    main()
