"""Times one problem without MPI and on 1 and 2 ranks, and counts the reductions.

python benchmarks/mpi.py [--variables N] [--ranks 1 2 4]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from pages import describe_machine, publish

import cgx
from cgx.bench._reporting.markup import Table

METHODS = ("prp+", "cg", "auto")
ITERATIONS = 40
REPEATS = 3
FEW_VARIABLES = 1000


class Counting:
    """A communicator that counts the solver's reductions."""

    def __init__(self, comm):
        self.comm, self.reductions = comm, 0

    def __getattr__(self, name):
        return getattr(self.comm, name)

    def Dup(self):
        self.comm = self.comm.Dup()
        return self

    def Iallgather(self, *buffers):
        self.reductions += 1
        return self.comm.Iallgather(*buffers)


def solve(method, variables, world, comm):
    """Minimize a separable quartic. Returns the result."""
    scale = 1 + 1e4 * (np.arange(world.rank, variables, world.size) / variables) ** 2

    def quartic(x):
        square = x * x
        pull = scale * x
        value = pull @ x / 2 + square @ square / 4
        square *= x
        pull += square
        return world.allreduce(value), pull  # waiting for the slower rank counts as the objective

    x0 = np.ones(scale.size)
    world.Barrier()
    return cgx.minimize(
        quartic, x0, method=method, jac=True, maxiter=ITERATIONS, gtol=0, threads=1, comm=comm
    )


def fastest(repeats, *arguments):
    """The quickest of several solves: evaluations, seconds and cgx's own seconds an iteration."""
    result = min((solve(*arguments) for _ in range(repeats)), key=lambda result: result.time)
    return np.array([result.nfev, result.time, result.time - result.objective_time]) / result.nit


def measure(variables, distributed):
    """What each rank runs. Rank 0 prints a line of JSON for each method."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    comm = world if distributed else None
    for method in METHODS:
        evaluations, seconds, own = fastest(REPEATS, method, variables, world, comm)
        # At this size the vector work is nothing, and what is left is the cost of being in step.
        small = fastest(REPEATS, method, FEW_VARIABLES, world, comm)[2]
        counting = Counting(world)
        iterations = solve(method, variables, world, counting).nit if distributed else 1
        if world.rank == 0:
            reductions = counting.reductions / iterations
            print(json.dumps([method, evaluations, reductions, seconds, own, small]))


def launch(ranks, variables):
    """The rows for this many ranks; 0 stands for one process without `comm`."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    mpiexec = shutil.which("mpiexec", path=path) or sys.exit("no mpiexec: pip install mpi4py mpich")
    command = [mpiexec, "-n", str(ranks or 1), sys.executable, __file__, "--variables"]
    command += [str(variables), "--as-rank", "distributed" if ranks else "alone"]
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output(command, env=environment, text=True)
    return [json.loads(line) for line in output.splitlines()]


def timing_table(variables, rank_counts):
    measured = {ranks: launch(ranks, variables) for ranks in [0, *rank_counts]}
    lines = []
    for index in range(len(METHODS)):
        for ranks, rows in measured.items():
            method, evaluations, reductions, seconds, own, small = rows[index]
            figures = (f"{x:.1f}" for x in (evaluations, reductions, 1e3 * seconds, 1e3 * own))
            lines.append([method, str(ranks or "no comm"), *figures, f"{1e6 * small:.0f}"])
    title = f"Per iteration, over {ITERATIONS} iterations at n = {variables:,}, best of {REPEATS}"
    header = ["Method", "Ranks", "Evaluations", "Reductions", "In all, ms", "In cgx, ms"]
    header.append(f"In cgx at n = {FEW_VARIABLES:,}, µs")
    return Table(title, header, lines, [describe_machine("numpy")], text_columns=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--variables", type=int, default=4_000_000)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--as-rank", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.as_rank:
        measure(options.variables, options.as_rank == "distributed")
    else:
        publish(None, "times", timing_table(options.variables, options.ranks))


if __name__ == "__main__":
    main()
