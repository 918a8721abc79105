"""The C headers on their own: the plain form is ISO C, and each form gives the same bits."""

import platform
import re
import shutil
from pathlib import Path

import programs
import pytest

from cgx._support.cpu import instruction_sets

FORMS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma"],
}


def output(folder, *flags):
    compiler = shutil.which("cc") or pytest.skip("no C compiler")
    source, program = Path(__file__).with_name("headers.c"), folder / "headers"
    common = ["-std=c11", "-D_POSIX_C_SOURCE=200809L", "-ffp-contract=off", "-pthread"]
    include = f"-I{programs.ROOT / 'cgx'}"
    programs.run(compiler, *common, *flags, include, source, "-o", program, "-lm", cwd=folder)
    return programs.run(program, cwd=folder).stdout


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return output(tmp_path_factory.mktemp("plain"), "-DCGX_PLAIN", "-pedantic-errors")


@pytest.mark.parametrize("instruction_set", instruction_sets())
def test_vector_registers_give_the_bits_of_the_plain_form(plain, instruction_set, tmp_path):
    assert len(set(plain.splitlines())) == 4 * 9 + 1
    assert output(tmp_path, *FORMS[instruction_set]) == plain


@pytest.mark.skipif((platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="x86")
def test_the_instruction_sets_are_those_that_the_kernel_reports():
    flags = set(re.search(r"^flags.*", Path("/proc/cpuinfo").read_text(), re.M)[0].split())
    expected = [name for name, needs in FORMS.items() if {flag[2:] for flag in needs} <= flags]
    assert instruction_sets() == expected


def test_no_compiled_source_leans_on_one_compiler_or_system():
    """Such words belong in the headers, where each has a portable form beside it."""
    words = re.compile(r"__builtin_|__attribute__|\bposix\.|<unistd\.h>|\bpthread_")
    c_long = re.compile(r"(?<!long )\blong\b(?! long)")
    for path in programs.ROOT.glob("cgx/**/*.p[xy][dix]"):
        if path.suffix != ".pyi":
            text = path.read_text(encoding="utf-8")
            code = re.sub(r'(?s)""".*?"""|"[^"\n]*"|#[^\n]*', "", text)
            assert not words.search(text), path
            assert not c_long.search(code), f"{path}: long has 32 bits on Windows"
