"""From a formula to the experiment that ends most CG papers: images with salt-and-pepper noise.

It has two phases (Chan, Ho and Nikolova 2005; Cai, Chan and Morini 2007). An adaptive median filter
finds the pixels that are noise, and then each method minimizes an edge-preserving function of those
pixels alone. Needs Matplotlib, and writes tables and pictures into salt-and-pepper/.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

import cgx

ALPHA = 100.0  # of the potential sqrt(t^2 + ALPHA), for grey levels from 0 to 255
LARGEST_WINDOW = 19
NOISE_LEVELS = (0.3, 0.5, 0.7)


def hybrid(s):
    """The formula under test: Liu and Storey's beta, kept between zero and conjugate descent's."""
    return max(0.0, min(s.gy, s.gg) / -s.pd)


def clean_images(side):
    """To use pictures of your own, return them here as arrays of grey levels."""
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    shapes = 70 + 30 * x
    shapes[np.hypot(x + 0.3, y + 0.25) < 0.5] = 220
    shapes[np.maximum(abs(x - 0.35), abs(y - 0.35)) < 0.4] = 140
    shapes[abs(np.hypot(x + 0.5, y - 0.6) - 0.2) < 0.05] = 10
    rings = 128 + 100 * np.cos(14 * (x**2 + y**2))
    return {"shapes": shapes.round(), "rings": rings.round()}


def adaptive_median(image):
    """Each black or white pixel becomes the median of the least window whose median is neither."""
    filtered = image.copy()
    rows, columns = np.nonzero((image == 0) | (image == 255))
    for width in range(3, LARGEST_WINDOW + 1, 2):
        windows = sliding_window_view(np.pad(image, width // 2, "reflect"), (width, width))
        medians = np.median(windows[rows, columns].reshape(-1, width**2), axis=1)
        filtered[rows, columns] = medians
        undecided = (medians == 0) | (medians == 255)
        rows, columns = rows[undecided], columns[undecided]
    return filtered


class Restoration:
    """A benchmark's problem. Its variables are the pixels that the filter changed."""

    def __init__(self, name, clean, level, rng):
        self.name, self.clean = f"{name} {level:.0%}", clean
        is_hit, is_salt = rng.random(clean.shape) < level, rng.random(clean.shape) < 0.5
        self.noisy = np.where(is_hit, 255.0 * is_salt, clean)
        filtered = adaptive_median(self.noisy)
        self.is_noise = filtered != self.noisy
        self.x0 = filtered[self.is_noise]

    def image(self, x):
        image = self.noisy.copy()
        image[self.is_noise] = x
        return image

    def value_and_grad(self, x):
        """The sum of sqrt(t^2 + ALPHA) over the jumps t between a noisy pixel and a neighbour."""
        image = self.image(x)
        value, gradient = 0.0, np.zeros_like(image)
        for ahead, behind in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
            jump = image[ahead] - image[behind]
            potential = np.sqrt(jump * jump + ALPHA)
            value += potential[self.is_noise[ahead] | self.is_noise[behind]].sum()
            slope = jump / potential
            gradient[ahead] += slope
            gradient[behind] -= slope
        return value, gradient[self.is_noise]

    def psnr(self, image):
        return 10 * np.log10(255**2 / np.mean((image - self.clean) ** 2))


def small_change(s):
    """a relative change in f of at most 1e-4"""
    return abs(s.fun - s.previous.fun) <= 1e-4 * abs(s.fun)


def psnr(s):
    return s.problem.psnr(s.problem.image(s.x))


def draw(path, problems, methods, results):
    """A line for each problem: the clean image, the noisy one, and each method's."""
    iterations = {(row.problem, row.method): row.iterations for row in results.rows}
    figure = Figure(figsize=(2 * len(methods) + 4, 2.2 * len(problems)), layout="constrained")
    grid = figure.subplots(len(problems), len(methods) + 2, squeeze=False)
    for line, problem in zip(grid, problems, strict=True):
        images = {"clean": problem.clean, problem.name: problem.noisy}
        for label, method in methods.items():
            # A benchmark keeps no x, but the same number of steps leads to the same one.
            steps = {"method": method, "maxiter": iterations[problem.name, label], "gtol": 0}
            result = cgx.minimize(problem.value_and_grad, problem.x0, jac=True, **steps)
            images[label] = problem.image(result.x)
        for axes, (title, image) in zip(line, images.items(), strict=True):
            quality = "" if image is problem.clean else f", {problem.psnr(image):.2f} dB"
            axes.imshow(image, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
            axes.set_title(title + quality, fontsize=10)
            axes.set_axis_off()
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=256, help="of the images, in pixels")
    rng = np.random.default_rng(0)
    problems = [
        Restoration(name, clean, level, rng)
        for name, clean in clean_images(parser.parse_args().side).items()
        for level in NOISE_LEVELS
    ]
    # The rivals get the same search and restart, so that only the formulas differ.
    methods = {"new": cgx.Method(hybrid, restart=None)}
    for name in ("fr", "prp+", "hz"):
        methods[name.upper()] = methods["new"].replace(rule=cgx.methods.get(name).rule)

    # The new formula is in Python and its rivals are compiled. This clock times them alike.
    results = cgx.benchmark(
        methods, problems, stop=small_change, columns={"PSNR": psnr}, maxiter=300, clock="vectors"
    )
    print(results.table(instances=True, measures="NI/CPU/PSNR"))
    folder = Path("salt-and-pepper")
    results.report(folder, measures="NI/CPU/PSNR")
    draw(folder / "restored.png", problems, methods, results)


if __name__ == "__main__":
    main()
