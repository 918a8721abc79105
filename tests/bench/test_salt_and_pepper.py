"""The example that restores images with salt-and-pepper noise."""

import runpy

import numpy as np
import programs
import pytest

import cgx

EXAMPLE = programs.ROOT / "examples" / "salt_and_pepper.py"
pytest.importorskip("matplotlib")


def test_the_function_is_the_published_one():
    example = runpy.run_path(str(EXAMPLE))
    clean = example["clean_images"](12)["rings"]
    problem = example["Restoration"]("p", clean, 0.5, np.random.default_rng(1))
    assert (problem.is_noise == (problem.noisy != clean)).all()
    image, expected = problem.image(problem.x0), 0
    for i, j in np.argwhere(problem.is_noise):
        for m, n in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
            if 0 <= m < 12 and 0 <= n < 12:
                weight = 0.5 if problem.is_noise[m, n] else 1
                expected += weight * np.sqrt((image[i, j] - image[m, n]) ** 2 + 100)
    assert problem.value_and_grad(problem.x0)[0] == pytest.approx(expected)
    assert cgx.check_gradient(problem.value_and_grad, problem.x0, jac=True)
    assert problem.psnr(clean + 25.5) == pytest.approx(20)


def test_it_writes_the_table_and_the_pictures(tmp_path):
    printed = programs.python("-W", "error", EXAMPLE, "--side", 64, cwd=tmp_path).stdout
    assert printed.count("6/6") == 4
    lines = [line for line in printed.split("Each instance")[1].splitlines() if "%" in line]
    psnr = np.array([[float(cell.split("/")[2]) for cell in line.split()[3:]] for line in lines])
    assert psnr.shape == (6, 4) and psnr.min() > 14  # the noisy images have 6 to 11 dB
    assert (np.diff(psnr.reshape(2, 3, 4), axis=1) < 0).all()  # more noise, a worse image
    assert "PSNR" in (tmp_path / "salt-and-pepper" / "tables.tex").read_text()
    picture = pytest.importorskip("matplotlib.image").imread(
        tmp_path / "salt-and-pepper/restored.png"
    )
    assert picture.std() > 0
