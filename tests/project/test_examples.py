"""Runs the programs in examples/ and checks what they find."""

import shutil

import numpy as np
import programs
import pytest

EXAMPLES = programs.ROOT / "examples"


def output_of(name, folder, *arguments):
    process = programs.python("-W", "error", EXAMPLES / name, *arguments, cwd=folder)
    assert "Traceback" not in process.stderr
    return process.stdout


def last_number(text):
    return float(text.split()[-1])


def is_picture(path):
    return pytest.importorskip("matplotlib.image").imread(path).std() > 0


@pytest.fixture(scope="module")
def centre_by_newton():
    """The PDE of two examples on their 31 by 31 grid, solved without cgx."""
    line = (2 * np.eye(31) - np.eye(31, k=1) - np.eye(31, k=-1)) * 32**2
    stiffness = np.kron(line, np.eye(31)) + np.kron(np.eye(31), line)
    u = np.zeros(31 * 31)
    for _ in range(8):
        u -= np.linalg.solve(stiffness + np.diag(3 * u**2), stiffness @ u + u**3 - 100)
    return pytest.approx(u.max(), abs=1e-4)


def test_logistic_regression(tmp_path):
    assert last_number(output_of("logistic_regression.py", tmp_path)) > 0.9


def test_restore_image(tmp_path):
    before, after = map(last_number, output_of("restore_image.py", tmp_path).splitlines())
    assert after < before / 3
    assert is_picture(tmp_path / "restored.png")


def test_obstacle(tmp_path):
    message, area, touching = output_of("obstacle.py", tmp_path).splitlines()
    assert message.startswith("Converged")
    assert 4 < last_number(area) < 5  # more than the flat square's
    assert 0 < last_number(touching) < 81**2 * np.pi * (0.5 / 2 + 0.35 / 3) / 4  # their footprints
    assert is_picture(tmp_path / "obstacle.png")


def test_preconditioned_pde(tmp_path, centre_by_newton):
    table = np.loadtxt(output_of("preconditioned_pde.py", tmp_path).splitlines()[1:])
    _, plain, preconditioned, centre = table.T
    assert preconditioned.max() < 20 < plain[0] < plain[-1] / 2
    assert centre[0] == centre_by_newton


@pytest.mark.heavy
def test_numba_cluster(tmp_path):
    icosahedron = -44.326801
    assert last_number(output_of("numba_cluster.py", tmp_path)) == pytest.approx(icosahedron)


def test_own_formula(tmp_path):
    assert "hybrid" in output_of("own_formula.py", tmp_path)
    assert is_picture(tmp_path / "profile.png")


def test_paper(tmp_path):
    solved = output_of("paper.py", tmp_path).splitlines()[3].split()
    count, instances = map(int, solved[-1].split("/"))
    assert solved[0] == r"$\beta_k^{\mathrm{new}}$" and 10 <= count <= instances == 14
    assert (tmp_path / "paper" / "performance_evaluations.pdf").read_bytes().startswith(b"%PDF")
    tables = (tmp_path / "paper" / "tables.tex").read_text()
    assert r"\textbf" in tables and r"three\_term & modified\_wolfe & none" in tables
    if shutil.which("pdflatex"):
        document = r"\documentclass{article}\begin{document}\input{paper/tables}\end{document}"
        (tmp_path / "main.tex").write_text(document)
        log = programs.run("pdflatex", "-interaction=nonstopmode", "main.tex", cwd=tmp_path).stdout
        assert "Output written" in log and "Overfull" not in log


@pytest.mark.parametrize("ranks", [2, 3])
def test_mpi_halo(ranks, tmp_path, centre_by_newton):
    output = programs.on_ranks(ranks, "-m", "mpi4py", EXAMPLES / "mpi_halo.py", cwd=tmp_path).stdout
    assert output.startswith("Converged")
    assert last_number(output) == centre_by_newton


def test_demo(tmp_path):
    output = output_of("demo.py", tmp_path, "--side", 40)
    rows = output.split("\n\n")[1].splitlines()[1:]
    assert "100 problems, of which 100 succeeded" in output
    assert [row.split()[-1] for row in rows] == ["yes"] * 8
    assert np.ptp([float(row.split()[-2]) for row in rows]) < 0.02
    assert is_picture(tmp_path / "demo-output" / "restored.png")
    assert is_picture(tmp_path / "demo-output" / "profile.png")


def test_parameter_maps(tmp_path):
    output = output_of("parameter_maps.py", tmp_path)
    assert output.startswith("9,216 problems, of which 9,216 succeeded")
    assert last_number(output) == pytest.approx(0.954, abs=0.015)  # as for normal errors
    assert is_picture(tmp_path / "parameter_maps.png")


def test_dask_volume(tmp_path):
    pytest.importorskip("distributed")
    failed, error = output_of("dask_volume.py", tmp_path).splitlines()
    assert failed.endswith("of 8,192: 0")
    # The fits attain the Cramér-Rao bound. A normal error's mean size is sqrt(2 / pi) deviations.
    ages = np.linspace(10, 160, 16) / np.linspace(40, 120, 200)[:, None]
    slopes = 1000 / 10 * np.exp(-ages)[..., None] * np.stack([np.ones_like(ages), ages], axis=-1)
    deviation = np.sqrt(np.linalg.inv(slopes.transpose(0, 2, 1) @ slopes)[:, 1, 1])
    assert last_number(error) == pytest.approx(np.sqrt(2 / np.pi) * deviation.mean(), rel=0.03)
