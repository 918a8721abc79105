"""Negative log-likelihoods of seeded data, whose inverse Hessians give standard errors."""

from functools import partial

import numpy as np
from user_problems import Array, UserProblem, raw_features, true_weights


class Logistic(UserProblem):
    name = "logistic regression, raw features"

    def __init__(self, seed: int, n: int) -> None:
        rng = np.random.default_rng(seed)
        self.features = raw_features(rng, 1000, n, decades=2)
        score = 0.3 * self.features @ true_weights(rng, self.features)
        self.signs = np.sign(score + rng.logistic(size=score.size))
        self.x0 = np.zeros(n)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        margin = self.signs * (self.features @ x)
        loss = np.logaddexp(0, -margin)
        return float(loss.sum()), -self.features.T @ (self.signs * np.exp(-margin - loss))


class Poisson(UserProblem):
    name = "Poisson regression"

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.features = raw_features(rng, 500, 6, decades=1)
        self.counts = rng.poisson(np.exp(0.4 * self.features @ true_weights(rng, self.features)))
        self.x0 = np.zeros(6)

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        score = self.features @ x
        mean = np.exp(score)
        return float(mean.sum() - self.counts @ score), self.features.T @ (mean - self.counts)


class Weibull(UserProblem):
    """In the logarithms of the scale and the shape."""

    name = "Weibull lifetimes"

    def __init__(self, seed: int) -> None:
        self.logs = np.log(20 * np.random.default_rng(seed).weibull(1.7, 300))
        self.x0 = np.array([2.0, 0.0])

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        shape = np.exp(x[1])
        z = shape * (self.logs - x[0])
        excess = np.exp(z) - 1
        gradient = np.array([-shape * excess.sum(), z @ excess - z.size])
        return float(np.sum(excess + 1 - z - x[1] + self.logs)), gradient


class Mixture(UserProblem):
    """Two means, two log-deviations and the log-odds of the second component."""

    name = "mixture of two normals"

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.data = np.concatenate([rng.normal(0, 1, 600), rng.normal(3, 0.7, 400)])[:, None]
        self.x0 = np.array([-1.0, 4.0, 0.0, 0.0, 0.0])

    def value_and_grad(self, x: Array) -> tuple[float, Array]:
        deviations, log_shares = np.exp(x[2:4]), -np.logaddexp(0, [x[4], -x[4]])
        z = (self.data - x[:2]) / deviations
        logs = log_shares - x[2:4] - z**2 / 2
        totals = np.logaddexp(logs[:, 0], logs[:, 1])
        belongs = np.exp(logs - totals[:, None])
        slopes = [
            (belongs * z).sum(axis=0) / deviations,
            (belongs * (z**2 - 1)).sum(axis=0),
            [np.sum(belongs[:, 1] - np.exp(log_shares[1]))],
        ]
        return float(-totals.sum()), -np.concatenate(slopes)


KINDS = [Weibull, Mixture, Poisson, partial(Logistic, n=10), partial(Logistic, n=40)]
