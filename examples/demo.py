"""What `make demo` runs: a large problem by several methods, a batch of fits, and a benchmark."""

import argparse
import time
from functools import partial
from pathlib import Path

import parameter_maps as maps
import scipy.optimize
from restore_image import clean_and_noisy, draw, energy, error
from threadpoolctl import threadpool_limits

import cgx

PAPERS = ["alnaemi", "cddy", "khaleel", "alarbo", "dmar"]
GTOL = 1e-3


def restore_by_each_method(side, folder):
    clean, noisy = clean_and_noisy(side)

    def flat_energy(x):  # SciPy takes only vectors
        value, gradient = energy(x.reshape(noisy.shape), noisy)
        return value, gradient.ravel()

    solvers = {
        "SciPy CG": partial(scipy.optimize.minimize, method="CG"),
        **{name: partial(cgx.minimize, method=name, threads=1) for name in [*PAPERS, "cg"]},
        "default": partial(cgx.minimize, threads=1),
    }
    print(f"Restoring a noisy image of {noisy.size:,} pixels to gtol = {GTOL:g}, on one thread\n")
    print("method    iterations  evaluations  seconds         energy  converged")
    for name, minimize in solvers.items():
        start = time.perf_counter()
        result = minimize(flat_energy, noisy.ravel(), jac=True, tol=GTOL)
        print(
            f"{name:<9} {result.nit:10} {result.nfev:12} {time.perf_counter() - start:8.2f} "
            f"{result.fun:14.2f}  {'yes' if result.success else 'no'}",
            flush=True,
        )
    restored = result.x.reshape(noisy.shape)
    print(f"\nThe error fell from {error(noisy, clean):.3f} to {error(restored, clean):.3f}.")
    draw(folder / "restored.png", noisy=noisy, restored=restored)


def fit_each_pixel(side):
    pixels = maps.phantom(side)[1].reshape(-1, maps.ECHOES.size)
    x0, looped = maps.starts(pixels), min(200, len(pixels))
    settings = {"jac": True, "bounds": maps.BOUNDS, "tol": 1e-5}
    print(f"\nFitting a decay in each of {len(pixels):,} pixels\n", flush=True)

    def one_misfit(parameters, pixel):
        value, gradient = maps.misfit(parameters[None], pixel)
        return value[0], gradient[0]

    start = time.perf_counter()
    for i in range(looped):
        scipy.optimize.minimize(one_misfit, x0[i], (pixels[i],), "L-BFGS-B", **settings)
    in_a_loop = (time.perf_counter() - start) / looped
    batch = cgx.minimize_batch(maps.misfit, x0, data=(pixels,), **settings)
    print(batch)
    print(
        f"\nA fit takes {1e6 * batch.time / len(batch):.0f} microseconds in the batch, and "
        f"{1e6 * in_a_loop:.0f} in a loop over SciPy's L-BFGS-B."
    )


def compare_on_test_functions(folder):
    print("\nComparing the methods on the test functions, at n = 100\n", flush=True)
    results = cgx.benchmark([*PAPERS, "cg", "auto"], "all", n=100, maxiter=2000)
    print(results)
    results.plot(folder / "profile.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1000, help="of the image, in pixels")
    side = parser.parse_args().side
    output = Path("demo-output")
    output.mkdir(exist_ok=True)
    with threadpool_limits(1):  # on a busy machine, BLAS's threads would slow SciPy unfairly
        restore_by_each_method(side, output)
        fit_each_pixel(side // 4)
    compare_on_test_functions(output)
    print(f"\nPictures: {output / 'restored.png'} and {output / 'profile.png'}")
