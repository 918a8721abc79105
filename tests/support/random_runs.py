"""Seeded mixes of parts, awkward objectives and settings."""

import zlib

import numpy as np
from objectives import Quadratic, Rippled, bowl, scaled

import cgx
from cgx import line_search, restarts

SEARCHES = [
    line_search.StrongWolfe(),
    line_search.WeakWolfe(interpolate=False),
    line_search.WeakWolfe(slopes_in_noise=False),
    line_search.GeneralizedWolfe(),
    line_search.WolfeType(),
    line_search.ApproximateWolfe(),
    line_search.Exact(),
    line_search.NonmonotoneArmijo(),
    line_search.NonmonotoneArmijo(interpolate=False),
]
RESTARTS = [None, restarts.Powell(), restarts.Periodic(), restarts.Periodic(3)]
SWITCHES = ("accelerate", "extrapolate", "recover", "smooth")


def pick(generator, *choices):
    return choices[generator.integers(len(choices))]


def random_method(generator):
    if generator.random() < 0.25:
        return cgx.methods.get(pick(generator, "auto", "cg"))
    memory = cgx.LimitedMemory(
        pick(generator, 1, 3, None),
        **{name: generator.random() < 0.7 for name in ("diagonal", "use_sizes", "use_values")},
    )
    return cgx.Method(
        cgx.methods.get(pick(generator, *cgx.methods.names())).rule,
        pick(generator, *SEARCHES),
        pick(generator, *RESTARTS),
        memory=pick(generator, None, memory),
        unit_step=generator.random() < 0.1,
        **{name: generator.random() < 0.5 for name in SWITCHES},
    )


def chance(x):
    """A number between 0 and 1 that looks random but depends on x alone."""
    return zlib.crc32(x.tobytes()) / 2**32


def kinked(x):
    return np.abs(x - 1).sum(), np.sign(x - 1)


def barrier(x):
    return np.sum(x - np.log(x + 3)), 1 - 1 / (x + 3)


def unbounded(x):
    return x.sum() + x[0] ** 2, 1 + 2 * x * (np.arange(x.size) == 0)


def with_flaw(fun, flaw):
    def flawed(x):
        f, g = fun(x)
        if flaw == "noise":
            return f * (1 + 1e-7 * chance(x)), g + 1e-7 * chance(x)
        if flaw == "wrong gradient":
            return f, g + 0.1 * g[::-1]
        if flaw == "holes in f" and chance(x) < 0.1:
            return np.nan, g
        if flaw == "holes in g" and chance(x) < 0.1:
            return f, g * np.nan
        if flaw == "wall" and x[0] > 0.9:
            return np.inf, 0 * g
        return f, g

    return flawed


def random_run(seed):
    """The arguments of `audit.solve`."""
    generator = np.random.default_rng(seed)
    n = pick(generator, 1, 2, 3, 9, 33)
    smooth = [Quadratic(n, 1e4, seed), Rippled(n, seed), bowl]
    fun = pick(generator, *smooth, *smooth, kinked, barrier, unbounded)
    flaws = ("noise", "wrong gradient", "holes in f", "holes in g", "wall")
    fun = with_flaw(fun, pick(generator, *[None] * 5, *flaws))
    factor = pick(generator, 1.0, 1.0, 1.0, 1e-15, 1e15, 1e-100, 1e100)
    dtype = pick(generator, np.float64, np.float64, np.float32)
    sizes = 10 ** generator.uniform(-4, 4, n) if generator.random() < 0.2 else 1
    optional = {
        "norm": 2,
        "ftol": 1e-8,
        "maxiter": int(generator.integers(30)),
        "maxfev": int(generator.integers(60)),
        "first_step": pick(generator, 1e-20, 1.0, 1e20),
        "max_step": pick(generator, 0.1, 10.0),
        "preconditioner": generator.uniform(0.1, 10, n),
    }
    return {
        "fun": scaled(fun, factor, pick(generator, 0.0, 0.0, 1e6 * factor)),
        "x0": (sizes * generator.normal(size=n)).astype(dtype),
        "method": random_method(generator),
        "form": pick(generator, "pair", "pair", "separate", "separate", "differences"),
        "gtol": factor * pick(generator, 1e-2, 1e-5, 1e-9, 0.0),
        "maxiter": 150,
        "maxfev": 500,
        **{name: value for name, value in optional.items() if generator.random() < 0.2},
    }
