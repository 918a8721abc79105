"""The program that test_mpi.py starts on each rank. It records how every case ended there."""

import pickle
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import own_parts
from valley import gradient, start, valley

import cgx

N = 23
# The first rank has none, and with four ranks the third has no entries.
BOUNDS = np.array([(-np.inf, np.inf)] * 5 + [(0.4, 2), (-1, 0.2), (-1, 1)] * 6)


def mine(s):
    return max(s.gy / s.pp, 0.0)


def convex(x):
    scale, step = np.linspace(1, 3, x.size), np.diff(x, prepend=0, append=0)
    f = scale @ np.sqrt(1 + (x - 1) ** 2) + scale @ x**2 + step @ step / 2
    return f, scale * ((x - 1) / np.sqrt(1 + (x - 1) ** 2) + 2 * x) - np.diff(step)


METHODS = {name: name for name in cgx.methods.names() if name != "bfgs"}
METHODS["mine"] = cgx.Method(mine)
METHODS |= own_parts.METHODS


def cases(comm):
    """Yields names and calls. Whatever goes wrong does so on the last rank alone."""
    last = comm.rank == comm.size - 1
    cuts = {2: [0, 5, N], 4: [0, 1, 9, 9, N]}[comm.size]
    uneven = slice(*cuts[comm.rank : comm.rank + 2])

    def split(fun, own=uneven, spoil=None, at=4):
        calls = 0

        def local(x):
            nonlocal calls
            calls += 1
            f, g = fun(np.concatenate(comm.allgather(x)))
            return spoil(f, g[own]) if spoil and last and calls == at else (f, g[own])

        return local

    def solve(fun=None, x0=None, **settings):
        x0 = start(N)[uneven] if x0 is None else x0
        return partial(
            cgx.minimize, fun or split(valley), x0, **{"jac": True, "comm": comm, **settings}
        )

    def on_last(**settings):
        return solve(**settings) if last else solve()

    def fail(*arguments):
        raise ZeroDivisionError("the user's own")

    def stop(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    for name, method in METHODS.items():
        yield name, solve(split(convex), method=method)
    everything = slice(0, N if last else 0)
    diagonal = np.linspace(1, 2, N)[uneven]
    yield "valley", solve()
    yield "empty", solve(split(convex, everything), start(N)[everything])
    yield "two-norm", solve(split(convex), norm=2)
    yield "float32", solve(split(convex), start(N).astype(np.float32)[uneven], gtol=1e-3)
    yield "preconditioned", solve(split(convex), preconditioner=diagonal)
    yield "preconditioned cg", solve(split(convex), method="cg", preconditioner=diagonal)
    for method in ("auto", "cg"):
        yield f"bounds, {method}", solve(split(convex), method=method, bounds=BOUNDS[uneven])
    yield "separate", solve(lambda x: split(convex)(x)[0], jac=lambda x: split(convex)(x)[1])
    yield (
        "in options",
        partial(cgx.minimize, split(convex), start(N)[uneven], jac=True, options={"comm": comm}),
    )
    yield "maxfev", solve(maxfev=7)
    yield "max_time", on_last(max_time=0)
    yield "callback", on_last(callback=stop)
    yield "NaN in x0", on_last(x0=start(N)[uneven] * np.nan)
    yield "NaN at x0", solve(split(valley, spoil=lambda f, g: (f, g * np.nan), at=1))
    yield "NaN in f", solve(split(valley, spoil=lambda f, g: (np.nan, g)))
    yield "NaN in g", solve(split(valley, spoil=lambda f, g: (f, g * np.nan)))
    yield "f rounded", solve(split(valley, spoil=lambda f, g: (f * (1 + 1e-15), g)))
    coarse = split(
        lambda x: (valley(x)[0] + 1e6, gradient(x)), spoil=lambda f, g: (f, g.astype(np.float32))
    )
    yield "one answer in float32", solve(coarse)
    yield "bad preconditioner", solve(preconditioner=np.negative if last else np.copy)

    yield "fun raises", solve(split(valley, spoil=fail))
    yield "fun raises at x0", solve(split(valley, spoil=fail, at=1))
    yield "callback raises", on_last(callback=fail)
    yield "preconditioner raises", solve(preconditioner=fail if last else np.copy)
    yield "rule raises", solve(method=cgx.Method(lambda s: fail() if last else 0.0, restart=None))
    yield "short gradient", solve(split(valley, spoil=lambda f, g: (f, g[1:])))
    yield "bad x0", on_last(x0="text")
    yield "crossed bounds", on_last(bounds=(1, 0))
    yield "bad setting", on_last(gtoll=1)
    yield "bad diagonal", solve(preconditioner=-diagonal if last else diagonal)

    yield "other method", on_last(method="fr")
    yield "other gtol", on_last(gtol=1)
    yield "other type", on_last(x0=start(N).astype(np.float32)[uneven])
    yield "all empty", solve(x0=[])
    yield "full matrix", solve(method="bfgs")
    yield "differences", solve(jac=None)
    yield "checkpoint", solve(checkpoint="run.npz")
    yield "progress", solve(progress=True, disp=True)

    def late(x):
        if last:
            fail()
        time.sleep(0.2)
        return 0.0, x

    cgx._run.distributed._SECONDS_TO_WAIT_AFTER_FAILING = 0.01
    yield "others are busy for long", solve(late)


def main():
    from mpi4py import MPI

    comm, endings = MPI.COMM_WORLD, {}
    for name, call in cases(comm):
        try:
            endings[name] = call()
        except Exception as error:
            endings[name] = error
    if (everyone := comm.gather(endings)) is not None:
        Path(sys.argv[1]).write_bytes(pickle.dumps(everyone))


if __name__ == "__main__":
    main()
