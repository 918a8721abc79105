"""Runs whose objective gives the same bits on any processor. As a script, prints their digests."""

import hashlib
import json
from itertools import product

import numpy as np

import cgx

METHODS = {
    "auto": "auto",
    "cg": "cg",
    "three_terms": "ssml_bfgs",
    "memory": cgx.methods.get("hs").replace(memory=cgx.LimitedMemory(3, diagonal=False)),
}


def chain(x):
    """Only sums and products, and a running total, whose order no instruction set can change."""
    r, link = x - 1, np.diff(x)
    square = r * r
    gradient = 2 * r + 4 * square * r
    gradient[1:] += 6 * link
    gradient[:-1] -= 6 * link
    terms = square + square * square
    terms[1:] += 3 * link * link
    return np.cumsum(terms, dtype=np.float64)[-1], gradient


def digest(method, dtype, n, **settings):
    x0 = (np.arange(n) * 7919 % 1013 / 256).astype(dtype)
    result = cgx.minimize(chain, x0, jac=True, method=METHODS[method], history=True, **settings)
    assert result.nit > 1
    parts = (result.x, result.jac, result.history)
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def digests():
    large = {"large": digest("auto", "float64", 50_021, maxiter=14)}
    return large | {
        f"{method} {dtype} {n}": digest(method, dtype, n, maxiter=14, gtol=0, norm=2)
        for method, dtype, n in product(METHODS, ("float64", "float32"), (3, 13, 77, 8233))
    }


if __name__ == "__main__":
    print(json.dumps(digests()))
