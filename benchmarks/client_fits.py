"""Fits by other libraries, on their bundled data, written as their users write them.

None of them mentions cgx. Each returns the objective that it reached, lower being better, or None
where the library does not tell; `clients.py` then takes it from the solver's result.
"""

from collections.abc import Callable
from functools import cache, partial

import lmfit
import numpy as np
import statsmodels.api as sm
from ase.build import add_adsorbate, fcc111
from ase.calculators.emt import EMT
from ase.cluster import Icosahedron
from ase.constraints import FixAtoms
from ase.optimize.sciopt import SciPyFminBFGS, SciPyFminCG
from scipy import optimize
from sklearn import datasets, gaussian_process, linear_model, neighbors, neural_network
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.preprocessing import scale
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

Fit = Callable[[], float | None]


@cache
def bundled(name: str, scaled: bool = True) -> tuple[np.ndarray, np.ndarray]:
    features, target = getattr(datasets, f"load_{name}")(return_X_y=True)
    return scale(features) if scaled else features, target


def estimator(model, name: str, scaled: bool = True, rows: int | None = None) -> Fit:
    def fit() -> None:
        features, target = bundled(name, scaled)
        model.fit(features[:rows], target[:rows])

    return fit


def scikit_learn() -> dict[str, Fit]:
    logistic = linear_model.LogisticRegression
    kernel = ConstantKernel() * RBF(np.ones(10)) + WhiteKernel()
    process = gaussian_process.GaussianProcessRegressor(kernel, normalize_y=True)
    network = neural_network.MLPClassifier((20,), solver="lbfgs", alpha=1, random_state=0)
    network.max_iter = 2000
    components = neighbors.NeighborhoodComponentsAnalysis(2, random_state=0)
    return {
        "logistic, digits": estimator(logistic(), "digits"),
        "logistic, raw cancer": estimator(logistic(max_iter=10_000), "breast_cancer", False),
        "Poisson, diabetes": estimator(linear_model.PoissonRegressor(), "diabetes"),
        "Gamma, diabetes": estimator(linear_model.GammaRegressor(alpha=0.01), "diabetes"),
        "Tweedie, diabetes": estimator(linear_model.TweedieRegressor(power=1.5), "diabetes"),
        "Huber, diabetes": estimator(linear_model.HuberRegressor(), "diabetes"),
        "MLP, wine": estimator(network, "wine"),
        "Gaussian process, diabetes": estimator(process, "diabetes", rows=150),
        "NCA, wine": estimator(components, "wine"),
        "NCA, iris": estimator(components, "iris"),
    }


@cache
def table(name: str):
    return getattr(sm.datasets, name).load_pandas()


def discrete(kind: type, name: str, rows: int | None = None):
    data = table(name)
    return kind(data.endog[:rows], sm.add_constant(data.exog[:rows]))


def mixed():
    data = table("grunfeld").data
    return sm.MixedLM.from_formula(
        "np.log(invest) ~ np.log(value) + np.log(capital)",
        data.assign(decade=(data.year - 1945) / 10),
        re_formula="~decade",
        groups="firm",
    )


def sarimax():
    return sm.tsa.SARIMAX(table("sunspots").endog.to_numpy(), order=(2, 0, 1), trend="c")


def inflation():
    """With no transformed parameters, the one kind for which statsmodels' "cg" is sound."""
    plain = {"enforce_stationarity": False, "enforce_invertibility": False}
    series = table("macrodata").data.infl.to_numpy()
    return sm.tsa.SARIMAX(series, order=(1, 0, 1), trend="c", concentrate_scale=True, **plain)


def ets() -> float:
    series = table("elnino").data.iloc[:12, 1:].to_numpy().ravel()
    model = ETSModel(series, trend="add", damped_trend=True, seasonal="add", seasonal_periods=12)
    return -model.fit(disp=False).llf


def likelihood(make: Callable, method: str, **keywords) -> float:
    return -make().fit(method=method, maxiter=2000, **keywords).llf


def statsmodels() -> dict[str, Fit]:
    quiet = partial(likelihood, disp=False)
    models = {
        "Logit, spector": partial(quiet, partial(discrete, sm.Logit, "spector")),
        "Probit, spector": partial(quiet, partial(discrete, sm.Probit, "spector")),
        "MNLogit, anes96": partial(quiet, partial(discrete, sm.MNLogit, "anes96")),
        "Poisson, randhie": partial(quiet, partial(discrete, sm.Poisson, "randhie", 4000)),
        "NegativeBinomial, randhie": partial(
            quiet, partial(discrete, sm.NegativeBinomial, "randhie", 4000)
        ),
        "MixedLM, grunfeld": partial(likelihood, mixed),
        "SARIMAX, inflation": partial(quiet, inflation),
        "SARIMAX, sunspots": partial(quiet, sarimax),
    }
    fits = {
        f"{name}, {method}": partial(fit, method)
        for name, fit in models.items()
        for method in ("bfgs", "lbfgs", "cg")
    }
    return fits | {"ETS, elnino, lbfgs": ets}


def peak(method: str) -> float:
    """lmfit bundles no data, so this is the seeded peak on a slope of its manual's kind."""
    x = np.linspace(0, 20, 201)
    noise = np.random.default_rng(0).normal(0, 0.1, x.size)
    y = 5 * np.exp(-((x - 8.3) ** 2) / 2.9) + 0.1 * x + 1 + noise
    model = lmfit.models.GaussianModel() + lmfit.models.LinearModel()
    start = model.make_params(amplitude=8, center=9, sigma=2, slope=0, intercept=0.5)
    return model.fit(y, start, x=x, method=method).chisqr


def cluster():
    atoms = Icosahedron("Cu", 3)
    atoms.rattle(0.1, seed=0)
    return atoms


def surface():
    slab = fcc111("Pt", (3, 3, 3), vacuum=6)
    slab.set_constraint(FixAtoms(mask=slab.get_tags() == 3))
    add_adsorbate(slab, "O", 1.8, "fcc")
    slab.rattle(0.05, seed=0)
    return slab


def relax(make: Callable, optimizer: type) -> float:
    atoms = make()
    atoms.calc = EMT()
    if not optimizer(atoms, logfile=None).run(fmax=1e-3):
        raise RuntimeError("the relaxation did not converge")
    return atoms.get_potential_energy()


def rastrigin(x: np.ndarray) -> float:
    return np.sum((x - 0.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 0.3)))


def eggholder(x: np.ndarray) -> float:
    a, b = x[0], x[1] + 47
    return -b * np.sin(np.sqrt(abs(a / 2 + b))) - a * np.sin(np.sqrt(abs(a - b)))


def ripples(x: np.ndarray) -> float:
    return np.cos(14.5 * x[0] - 0.3) + (x[1] + 0.2) * x[1] + (x[0] + 0.2) * x[0]


def global_searches() -> dict[str, Fit]:
    """The functions of their examples in SciPy's manual."""
    local = {"method": "L-BFGS-B"}
    return {
        "basinhopping": lambda: optimize.basinhopping(ripples, [1.0, 1.0], 100, rng=0).fun,
        "dual_annealing": lambda: (
            optimize.dual_annealing(rastrigin, [(-5.12, 5.12)] * 6, maxiter=200, rng=0).fun
        ),
        "shgo": lambda: (
            optimize.shgo(
                eggholder, [(-512, 512)] * 2, n=64, sampling_method="sobol", minimizer_kwargs=local
            ).fun
        ),
    }


def fits() -> dict[str, Fit]:
    libraries = {
        "scikit-learn": scikit_learn(),
        "statsmodels": statsmodels(),
        "lmfit": {f"peak, {name}": partial(peak, name) for name in ("bfgs", "lbfgsb", "cg")},
        "ASE": {
            f"{make.__name__}, {optimizer.__name__}": partial(relax, make, optimizer)
            for make in (cluster, surface)
            for optimizer in (SciPyFminBFGS, SciPyFminCG)
        },
        "SciPy": global_searches(),
    }
    return {
        f"{library}: {name}": fit
        for library, named in libraries.items()
        for name, fit in named.items()
    }
