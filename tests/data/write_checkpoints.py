"""Writes samples of the checkpoint format: runs of many kinds, caught in each of their states.

Beside each is what the objective itself had seen by then. Run this with a release of cgx
installed. A sample that has been committed must stay as it is.
"""

import io
import json
import tarfile
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

import cgx


def valley(x):
    """The chained Rosenbrock function of x's real entries, least where all are 1."""
    flat = x.reshape(-1).view(x.real.dtype)
    bend = flat[1:] - flat[:-1] ** 2
    gradient = 2 * (flat - 1)
    gradient[1:] += 20 * bend
    gradient[:-1] -= 40 * bend * flat[:-1]
    return 10 * np.sum(bend**2) + np.sum((flat - 1) ** 2), gradient.view(x.dtype).reshape(x.shape)


def bowl(x):
    curvature = np.geomspace(1, 1e4, x.size)
    return 0.5 * np.sum(curvature * (x - 1) ** 2), curvature * (x - 1)


def steepest(s):
    return 0.0


X0 = np.linspace(-1.2, 0.5, 4)
SMOOTHED = cgx.methods.get("cg").replace(smooth=True)
# The function, x0, the way that it is answered, and the settings.
CASES = {
    "default": (valley, X0, "solver", {"history": True, "return_all": True}),
    "wrapped": (valley, X0, "pair", {"memory": 3}),
    "cg": (valley, X0, "solver", {"method": "cg"}),
    "quadratic": (bowl, X0, "solver", {}),
    "accelerated": (valley, X0, "solver", {"method": "alarbo"}),
    "nonmonotone": (valley, X0, "solver", {"method": "bb"}),
    "smoothed": (bowl, np.zeros(40), "solver", {"method": SMOOTHED, "gtol": 1e-2}),
    "own_rule": (valley, X0[:2], "solver", {"method": cgx.Method(steepest), "gtol": 1e-4}),
    "float32": (valley, X0.astype(np.float32), "solver", {"gtol": 1e-3}),
    "complex": (valley, X0.view(complex).reshape(2, 1), "solver", {"norm": 2}),
    "single_pairs": (valley, np.resize([0.8, 1.1, 0.9], 501), "solver", {"memory": 2}),
    "preconditioned": (valley, X0, "solver", {"preconditioner": np.arange(1.0, 5)}),
    "matrix": (valley, X0, "solver", {"method": "cg", "preconditioner": (np.eye(4) + 0.2).T}),
    "limited": (valley, X0, "solver", {"maxiter": 3}),
    "separate": (valley, X0, "separate", {"history": True}),
    "finishing": (valley, X0, "separate", {"method": "hz", "maxfev": 4}),
    "differences": (valley, X0 / 100, "differences", {"gtol": 1e-7}),
}
FIRST_CASES = list(CASES)  # those of version 1
if "bfgs" in cgx.methods.names():
    CASES["bounded"] = (valley, X0, "solver", {"bounds": [(0, 1), (0, None), (1, 1), (-3, 3)]})
    CASES["full"] = (valley, np.tile(X0, 3), "solver", {"method": "bfgs", "hess_inv": True})


def minimize(fun, x0, way, **settings):
    if way in ("solver", "pair"):
        return cgx.minimize(fun, x0, jac=True, **settings)
    jac = (lambda x: fun(x)[1]) if way == "separate" else None
    return cgx.minimize(lambda x: fun(x)[0], x0, jac=jac, **settings)


def moments(name, path):
    """Each saved file of one run, with the points that had been evaluated and the next."""
    fun, x0, way, settings = CASES[name]
    found, seen = [], []

    def noting(x):
        saved = path.read_bytes()
        if not found or saved != found[-1][0]:
            found.append((saved, list(seen), x.copy()))
        seen.append(x.copy())
        return fun(x)

    if way != "solver":
        minimize(noting, x0, way, **settings, checkpoint=path, checkpoint_interval=0)
        return found
    solver = cgx.Solver(x0, **settings)
    while not solver.done:
        x = solver.ask()
        solver.save(path)
        solver.tell(*noting(x))
    solver.save(path)
    return [*found, (path.read_bytes(), seen, None)]


def kind_of_moment(saved):
    with np.load(io.BytesIO(saved)) as archive:
        header = json.loads(archive["header"].tobytes())
    if header["version"] == 1:
        state, memory = header["engine"]["state"], header["engine"]["memory"] or {}
        return (
            *(state[key] for key in ("phase", "request")),
            state["best"]["saved"] - (state["best"]["step"] > 0),
            state["best"]["slot"] < 0,
            state["search"]["trials"] > 0,
            memory.get("newest", 0) + 1 < memory.get("count", 0),
            (header.get("differences") or {}).get("scheme"),
        )
    engine = header["private"]["engine"]
    state = engine["state"]
    return (
        state["phase"],
        state["request"] if header["version"] == 2 else engine["requests"]["question"]["wanted"],
        *(name in header["entries"] for name in ("best_gradient", "matrix")),
    )


def samples(folder):
    for name, (fun, *_) in CASES.items():
        found, kinds = moments(name, folder / f"{name}.npz"), defaultdict(list)
        for number, (saved, *_) in enumerate(found):
            kinds[kind_of_moment(saved)].append(number)
        for number in (numbers[len(numbers) // 2] for numbers in kinds.values()):
            saved, seen, pending = found[number]
            facts = {
                "calls": len(seen),
                "least": min((float(fun(x)[0]) for x in seen), default=None),
                "pending": None if pending is None else pending.tobytes().hex(),
            }
            yield f"{name}-{number}.npz", saved
            yield f"{name}-{number}.json", json.dumps(facts).encode()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        files = dict(samples(Path(temporary)))
    with np.load(io.BytesIO(next(iter(files.values())))) as first:
        version = json.loads(first["header"].tobytes())["version"]
    with tarfile.open(Path(__file__).with_name(f"checkpoints_v{version}.tar.xz"), "x:xz") as bundle:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            bundle.addfile(member, io.BytesIO(data))
