"""Fit a decay in every pixel of a noisy image, and draw the parameters with their standard errors.

Needs Matplotlib, and writes parameter_maps.png.
"""

import numpy as np

import cgx

ECHOES = np.linspace(10, 160, 16)  # ms
NOISE = 20.0
BOUNDS = [(0, None), (5, 500)]


def signal(parameters):
    """The last axis holds an amplitude and a decay time in ms."""
    return parameters[..., :1] * np.exp(-ECHOES / parameters[..., 1:])


def misfit(parameters, measured):
    """Half of chi-square for each row, so that the inverse Hessian is the covariance."""
    amplitude, decay_time = parameters.T
    curve = np.exp(-ECHOES / decay_time[:, None]) / NOISE
    residual = amplitude[:, None] * curve - measured / NOISE
    weighted = residual * curve
    gradient = [weighted.sum(axis=1), amplitude / decay_time**2 * (weighted @ ECHOES)]
    return np.sum(residual**2, axis=1) / 2, np.column_stack(gradient)


def starts(measured):
    return np.column_stack([measured.max(axis=1), np.full(len(measured), 60.0)])


def phantom(side):
    """The true parameters of three kinds of tissue, and a noisy measurement of them."""
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    truth = np.stack([600 + 200 * x, 45 + 10 * y], axis=-1)
    truth[x**2 + (y / 0.8) ** 2 < 0.6] = 900, 80
    truth[(x - 0.25) ** 2 + (y + 0.1) ** 2 < 0.06] = 500, 150
    return truth, np.random.default_rng(0).normal(signal(truth), NOISE)


def draw(path, maps, errors):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6.4), layout="constrained")
    for entry, row in enumerate(figure.subplots(2, 2)):
        titles = ["Amplitude", "Decay time (ms)"][entry], "Its standard error"
        for axes, image, title in zip(row, (maps, errors), titles, strict=True):
            figure.colorbar(axes.imshow(image[..., entry]))
            axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    truth, image = phantom(96)
    pixels = image.reshape(-1, ECHOES.size)
    batch = cgx.minimize_batch(
        misfit, starts(pixels), jac=True, data=(pixels,), bounds=BOUNDS, hess_inv=True
    )
    maps = batch.x.reshape(truth.shape)
    errors = np.sqrt(np.diagonal(batch.hess_inv, axis1=1, axis2=2)).reshape(truth.shape)
    draw("parameter_maps.png", maps, errors)
    print(batch)
    print(f"share within two standard errors: {np.mean(abs(maps - truth) < 2 * errors):.3f}")
