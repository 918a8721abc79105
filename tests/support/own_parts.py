"""Parts of a method as a user would write them."""

from collections import deque

import cgx


def yuan_wei_lu(s, delta=0.1, delta1=0.05, sigma=0.9):
    fall = delta * s.pd + min(-delta1 * s.pd, delta * s.alpha * s.dd / 2)
    slope = sigma * s.pd + min(-delta1 * s.pd, delta * s.alpha * s.dd)
    return s.f <= s.f_prev + s.alpha * fall, s.gd >= slope


class ZhangHager:
    interpolate = False

    def __init__(self, eta=0.85):
        self.eta, self.weight, self.mean = eta, 0.0, 0.0

    def start(self, s):
        self.weight = self.eta * self.weight + 1
        self.mean += (s.f_prev - self.mean) / self.weight

    def __call__(self, s):
        return s.f <= self.mean + 1e-4 * s.alpha * s.pd, s.gd >= 0.9 * s.pd


class Backtracking:
    values_only = True

    def start(self, s):
        return 1.0

    def __call__(self, s):
        return s.f <= s.f_prev + 1e-4 * s.alpha * s.pd or 0.3 * s.alpha


class Averaged:
    """The mean of the last three values of PRP+."""

    def __init__(self):
        self.recent = deque(maxlen=3)

    def restart(self):
        self.recent.clear()

    def __call__(self, s):
        self.recent.append(max(s.gy / s.pp, 0.0))
        return sum(self.recent) / len(self.recent)


def every_n(s):
    return s.age >= s.n


METHODS = {
    "conditions": cgx.Method(cgx.rules.PRPPlus(), yuan_wei_lu),
    "nonmonotone": cgx.Method(cgx.rules.BB(), ZhangHager(), None, unit_step=True),
    "own steps": cgx.Method(cgx.rules.PRPPlus(), Backtracking()),
    "armijo": cgx.Method(cgx.rules.PRPPlus(), cgx.line_search.Armijo(factor=0.3)),
    "rule with state": cgx.Method(Averaged(), restart=(cgx.restarts.Powell(), every_n)),
}
