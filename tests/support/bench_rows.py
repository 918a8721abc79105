"""The rows of a benchmark, as the runner's tests look at them."""

from dataclasses import replace

import cgx


def only_row(method, problem, **keywords):
    (row,) = cgx.benchmark(method, problem, **keywords).rows
    return row


def counts(results):
    """All that two runs of one benchmark have in common."""
    return [replace(row, time=None) for row in results.rows]
