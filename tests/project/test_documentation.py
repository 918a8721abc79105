"""Runs the code in the README, the docs and the docstrings, and reads what `help` shows.

A page's Python blocks run as one program, in a directory of its own. Before that, a block whose
first line is a comment holding a file name is saved as that file, and a shell block that follows
the comment `<!-- run -->` is run. A block that follows `<!-- prints -->` must be part of the
output; after `<!-- prints, with other figures -->` its numbers may differ.
"""

import ast
import doctest
import inspect
import pkgutil
import pydoc
import re
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from types import FunctionType

import programs
import pytest

import cgx
from cgx._run.settings import _CHECKS, Settings

BLOCK = re.compile(r"^(?:<!-- ([\w, ]+) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"(?:#|//) (\w+\.\w+)\n")
HEAVY = re.compile(r"^(import|from) (torch|jax|numba|sklearn)\b", re.MULTILINE)
PRINTS = {
    "prints": str,
    "prints, with other figures": lambda text: re.sub(r"-?\d[\d.,]*(e[-+]\d+)?|\s", "", text),
}


def pages():
    for path in [programs.ROOT / "README.md", *sorted(programs.ROOT.glob("docs/**/*.md"))]:
        text = path.read_text(encoding="utf-8")
        name = f"{path.parent.name}/{path.name}" if path.name != "README.md" else path.name
        if "```python" in text:
            yield pytest.param(text, False, id=name)
        if HEAVY.search(text):
            yield pytest.param(text, True, id=f"{name}-heavy", marks=pytest.mark.heavy)


@pytest.mark.parametrize(("text", "heavy"), list(pages()))
def test_the_code_of_a_page_runs(text, heavy, tmp_path):
    program, outputs = "", []
    for block in BLOCK.finditer(text):
        marked, language, code = block.groups()
        if name := FILE_NAME.match(code):
            (tmp_path / name[1]).write_text(code, encoding="utf-8")
        elif marked in PRINTS:
            outputs.append((PRINTS[marked], code))
        elif marked == "run":
            programs.run("sh", "-ec", code, cwd=tmp_path)
        elif language == "python" and (heavy or not HEAVY.search(code)):
            # Blank lines give a traceback the page's own line numbers.
            program += "\n" * (text.count("\n", 0, block.start(3)) - program.count("\n")) + code
    (tmp_path / "page.py").write_text(program, encoding="utf-8")
    printed = programs.python("page.py", cwd=tmp_path).stdout
    for essence, shown in outputs:
        assert essence(shown) in essence(printed), printed


def examples_in_docstrings():
    """Found by their source, since public objects claim `cgx` as their module."""
    for module in pkgutil.walk_packages(cgx.__path__, "cgx."):
        path = Path(module.module_finder.find_spec(module.name).origin)
        if path.suffix == ".py":
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
                if documented and ">>>" in (text := ast.get_docstring(node) or ""):
                    name = f"{module.name}.{getattr(node, 'name', '__doc__')}"
                    yield pytest.param(module.name, text, id=name)


@pytest.mark.parametrize(("module", "text"), list(examples_in_docstrings()))
def test_the_example_of_a_docstring_prints_what_it_shows(module, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {**vars(import_module(module)), "cgx": cgx}
    example = doctest.DocTestParser().get_doctest(text, namespace, module, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted > failed == 0


def public_names():
    for name in cgx.__all__:
        yield f"cgx.{name}", (item := getattr(cgx, name))
        if inspect.ismodule(item):
            members = getattr(item, "__all__", [key for key in vars(item) if key[0] != "_"])
            yield from ((f"cgx.{name}.{key}", getattr(item, key)) for key in members)


@pytest.mark.parametrize("item", [pytest.param(item, id=name) for name, item in public_names()])
def test_help_describes_each_public_name_and_its_members(item):
    assert item.__doc__.strip().splitlines()[0] in pydoc.plain(pydoc.render_doc(item))
    # A dataclass without a docstring is given its signature as one.
    assert not item.__doc__.startswith(f"{item.__name__}(")
    for name, member in vars(item).items() if inspect.isclass(item) else ():
        if name[0] != "_" and isinstance(member, FunctionType | property | classmethod):
            assert member.__doc__ or name in item.__doc__, name


@pytest.mark.parametrize(
    ("item", "names"),
    [
        (cgx.minimize, [name for name in _CHECKS if hasattr(Settings, name)]),
        (cgx.minimize, list(inspect.signature(cgx.minimize).parameters)[:-1]),
        *((kind, [f.name for f in fields(kind)]) for kind in (cgx.Result, cgx.Method)),
    ],
)
def test_help_explains_every_argument_and_field(item, names):
    terms = re.findall(r"^ +([\w, ]+):", item.__doc__, re.MULTILINE)
    assert set(names) <= set(", ".join(terms).split(", "))


def test_the_reference_has_every_public_name():
    pages = "".join(path.read_text("utf-8") for path in programs.ROOT.glob("docs/reference/*.md"))
    listed = set(re.findall(r"^::: cgx\.(\w+)$", pages, re.MULTILINE))
    assert listed == {*cgx.__all__, "bench", "torch"} - {"benchmark"}


def public_classes_and_functions():
    for module in (cgx, cgx.bench, cgx.problems, cgx.compat, cgx.methods):
        items = (getattr(module, name) for name in module.__all__)
        yield from (item for item in items if not inspect.ismodule(item))


def test_every_class_that_a_public_name_hands_out_can_be_imported():
    public = {item.__name__ for item in public_classes_and_functions()}
    public |= {
        name for module in (cgx.rules, cgx.line_search, cgx.restarts) for name in dir(module)
    }
    sources = (
        path.read_text("utf-8")
        for path in programs.ROOT.glob("cgx/**/*.py*")
        if path.suffix != ".pyc"
    )
    classes = set(re.findall(r"^(?:cdef )?class ([A-Z]\w+)", "\n".join(sources), re.MULTILINE))
    hidden = set()
    for item in public_classes_and_functions():
        annotations, members = {}, {"call": item}
        if inspect.isclass(item):
            annotations, members = inspect.get_annotations(item), vars(item)
        for name, member in members.items():
            function = getattr(member, "fget", None) or getattr(member, "__func__", member)
            if isinstance(function, FunctionType):
                annotations[name] = function.__annotations__.get("return")
        for name, annotation in annotations.items():
            names = re.findall(r"\w+", str(annotation)) if name[0] != "_" else ()
            hidden |= {(item.__name__, name, kind) for kind in classes.intersection(names) - public}
    assert hidden <= {("CutestProblem", "bounds", "Box")}  # promised only as an object with lb, ub
