"""Writes a sample of all that a user can pickle, with what each object then said of itself.

Run it with a release of cgx installed. A sample that has been committed must stay as it is.
"""

import dataclasses
import pickle
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.optimize import minimize, rosen, rosen_der

import cgx
from cgx import bench, compat, line_search, problems, restarts, rules


def plain(thing):
    """Its fields, in types that do not depend on cgx."""
    if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        values = {f.name: plain(getattr(thing, f.name)) for f in dataclasses.fields(thing)}
        return {"class": type(thing).__name__, **values}
    if isinstance(thing, bench.Results):
        return {"class": "Results", "rows": plain(thing.rows), "methods": list(thing.methods)}
    if hasattr(thing, "todense") and not isinstance(thing, type):
        return plain(thing.todense().round(6))
    if isinstance(thing, Mapping):
        return {name: plain(value) for name, value in thing.items()}
    if isinstance(thing, np.ndarray | np.generic):
        return plain(thing.tolist())
    if isinstance(thing, list | tuple):
        return [plain(item) for item in thing]
    if isinstance(thing, cgx.Status):
        return thing.name
    return thing.__name__ if callable(thing) else repr(thing)


def public(module):
    return [item for name, item in vars(module).items() if name[0] != "_" and callable(item)]


def samples():
    iterates = []
    result = cgx.minimize(
        rosen, [-1.2, 1], jac=rosen_der, maxiter=3, history=True, return_all=True,
        callback=lambda intermediate_result: iterates.append(intermediate_result),
    )  # fmt: skip
    own = cgx.Method(
        rules.DL(0.3),
        line_search.WeakWolfe(c2=0.5),
        (restarts.Powell(0.3), restarts.Periodic(7)),
        memory=cgx.LimitedMemory(4, diagonal=False),
        name="own",
    )
    results = cgx.benchmark(["cg", "fr"], [problems.get("ext_rosenbrock", 4)], progress=False)
    batch = {}
    if hasattr(cgx, "minimize_batch"):
        starts = [[0.5, 2.0], [-1.2, 1.0], [np.nan, 0.0]]
        batch["batch_result"] = cgx.minimize_batch(lambda x: rosen(x.T), starts, hess_inv=True)
    return {
        **batch,
        "result": result,
        "bounded_result": cgx.minimize(rosen, [0, 0], bounds=(None, 0.5), hess_inv=True),
        "compat_result": compat.minimize(rosen, [-1.2, 1], method="L-BFGS-B"),
        "iterate": iterates[-1],
        "statuses": list(cgx.Status),
        "scipy_result": minimize(rosen, [-1.2, 1], jac=rosen_der, method=cgx.scipy_method()),
        "scipy_method": cgx.scipy_method(own),
        "method": own,
        "named_methods": {name: cgx.methods.get(name) for name in cgx.methods.names()},
        "rules": [kind() for kind in rules.Rule.__subclasses__()],
        "searches": [kind() for kind in line_search.LineSearch.__subclasses__()],
        "gradient_check": cgx.check_gradient(rosen, [0.5, 2.0], jac=lambda x: 2 * rosen_der(x)),
        "problem": problems.Problem("ext_rosenbrock", 4, 2.0),
        "suite": min(map(problems.suite, problems.suite_names()), key=len),
        "own_problem": bench.Problem("own", problems.get("ext_wood", 4).value_and_grad, np.ones(4)),
        "results": results,
        "row": results.rows[0],
        "instance": results.rows[0].instance,
        # A function that is pickled by value refers to those that it uses.
        "names": [
            item
            for module in (cgx, cgx.methods, rules, line_search, restarts, problems, bench, compat)
            for item in public(module)
        ],
    }


if __name__ == "__main__":
    path = Path(__file__).with_name(f"pickles_{cgx.__version__}.zip")
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        for name, thing in samples().items():
            archive.writestr(name, pickle.dumps((thing, plain(thing))))
