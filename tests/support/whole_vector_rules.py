"""The rules as the papers write them, on whole vectors, sharing no code with the solver."""

import numpy as np
from numpy.linalg import norm


def direction(name, g, p, d, alpha):
    """The next direction, before any restart. Add each new built-in rule here."""
    y, s = g - p, alpha * d
    cd, hs, perry = -(g @ g) / (d @ p), g @ y / (d @ y), g @ (y - s) / (d @ y)
    ratio, spectral = norm(g) / norm(p), s @ s / (s @ y)

    def cddy(mu):
        return g @ g / (d @ (np.clip(np.nan_to_num(mu), 0, 1) * g - p))

    def memoryless_bfgs():
        left = np.eye(g.size) - np.outer(s, y) / (s @ y)
        return -(s @ y) / (y @ y) * (left @ left.T + np.outer(s, s) / (s @ y)) @ g

    def khaleel():
        beta = g @ (1.001 * y - s) / (d @ y)
        return -g + beta * (d - g @ d / (g @ g) * g)

    betas = {
        "sd": lambda: 0,
        "fr": lambda: ratio**2,
        "prp": lambda: g @ y / (p @ p),
        "prp+": lambda: max(g @ y / (p @ p), 0),
        "hs": lambda: hs,
        "cd": lambda: cd,
        "ls": lambda: -(g @ y) / (d @ p),
        "dy": lambda: g @ g / (d @ y),
        "perry": lambda: perry,
        "dl": lambda: g @ (y - 0.1 * s) / (d @ y),
        "hz": lambda: max(
            (y - 2 * d * (y @ y) / (d @ y)) @ g / (d @ y), -1 / (norm(d) * min(0.01, norm(p)))
        ),
        "dk": lambda: max(hs - (y @ y) * (g @ s) / (s @ y) / (d @ y), 0.5 * (g @ d) / (d @ d)),
        "wyl": lambda: g @ (g - ratio * p) / (p @ p),
        "nprp": lambda: (g @ g - ratio * abs(g @ p)) / (p @ p),
        "vhs": lambda: g @ (g - ratio * p) / (d @ y),
        "dprp": lambda: (g @ g - ratio * abs(g @ p)) / (abs(g @ d) + p @ p),
        "dmar": lambda: max(g @ g - norm(g) / norm(y) ** 2 * abs(g @ p), 0) / (p @ p),
        "alnaemi": lambda: hs - alpha * (g @ s) / (y @ y),
        "cddy": lambda: cddy(0.5),
        "cddy1": lambda: max(cd, g @ g / (d @ y)),
        # mu is whatever would make beta equal HS, or Perry's.
        "cddy2": lambda: cddy((g @ g / hs + d @ p) / (g @ d)),
        "cddy3": lambda: cddy((g @ g / perry + d @ p) / (g @ d)),
    }
    descent_theta = 1 - g @ d / (p @ d)
    others = {
        "khaleel": khaleel,
        "alarbo": lambda: -(descent_theta - g @ d / (2 * p @ p)) * g + cd * d,
        "kh": lambda: (d @ y + (d @ g) * (g @ p) / (g @ g)) / (d @ p) * g + cd * d,
        "ldw": lambda: -descent_theta * g + (cd + min(0, -(g @ d) / (y @ d) * cd)) * d,
        "liu_jiang": lambda: -descent_theta * g + (cd if g @ d <= 0 else 0) * d,
        "scg": lambda: -spectral * g + (spectral * y - s) @ g / (s @ y) * s,
        "bb": lambda: -spectral * g,
        "ssml_bfgs": memoryless_bfgs,
    }
    with np.errstate(all="ignore"):
        return -g + betas[name]() * d if name in betas else others[name]()
