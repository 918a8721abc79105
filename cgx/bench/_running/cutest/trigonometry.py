"""Sine and cosine for JAX that compile to vector instructions.

In float64, XLA calls the C library once per entry, and those calls are the largest part of a pass
over the CUTEst problems. These versions agree with the library to two units in the last place.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from math import factorial, pi
from typing import Any
from unittest.mock import patch

import jax
import jax.numpy as jnp

# JAX's own types are known only where it is installed.
Array = Any
Pair = Any

# Their sum is pi/2. The first three have at most 27 significant bits, so their products with a
# whole number of quarter turns are exact for every angle up to LARGEST_ANGLE.
HALF_PI_PARTS = (
    1.570796325802803,
    9.920935739593517e-10,
    5.721188709663575e-18,
    1.6446256936324258e-26,
)
LARGEST_ANGLE = 1e8
# Shorter arrays gain nothing, and keep the library's results to the bit.
SHORTEST_ARRAY = 1000

# Taylor series after their leading terms, in descending powers of the square; |angle| <= pi/4.
SINE_TAIL = [(-1) ** k / factorial(2 * k + 1) for k in range(8, 0, -1)]
COSINE_TAIL = [(-1) ** k / factorial(2 * k) for k in range(8, 0, -1)]


def horner(coefficients: list[float], x: Array) -> Array:
    total = coefficients[0] * x
    for coefficient in coefficients[1:]:
        total = (total + coefficient) * x
    return total


def by_series(angle: Array) -> Pair:
    quarters = jnp.floor(angle * (2 / pi) + 0.5)
    for part in HALF_PI_PARTS:
        angle = angle - quarters * part
    square = angle * angle
    sine = angle + angle * horner(SINE_TAIL, square)
    cosine = 1 + horner(COSINE_TAIL, square)
    quadrant = quarters - 4 * jnp.floor(quarters / 4)
    odd = (quadrant == 1) | (quadrant == 3)
    sign = jnp.where(quadrant < 2, 1.0, -1.0)
    return sign * jnp.where(odd, cosine, sine), sign * jnp.where(odd, -sine, cosine)


def by_library(angle: Array) -> Pair:
    return jax.lax.sin(angle), jax.lax.cos(angle)


@jax.custom_batching.custom_vmap  # type: ignore[untyped-decorator]
def by_faster(angle: Array) -> Pair:
    if angle.size < SHORTEST_ARRAY:
        return by_library(angle)
    return jax.lax.cond(jnp.abs(angle).max() <= LARGEST_ANGLE, by_series, by_library, angle)


@by_faster.def_vmap  # type: ignore[untyped-decorator]
def _whole_batch(size: int, batched: list[bool], angle: Array) -> tuple[Pair, tuple[bool, bool]]:
    # Some objectives map a scalar term over the variables; it is the batch that is long.
    return by_faster(angle), (True, True)


@jax.custom_jvp  # type: ignore[untyped-decorator]
def sine_and_cosine(angle: Array) -> Pair:
    return by_faster(angle)


@sine_and_cosine.defjvp  # type: ignore[untyped-decorator]
def _derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Pair, Pair]:
    sine, cosine = sine_and_cosine(*primals)
    return (sine, cosine), (cosine * tangents[0], -sine * tangents[0])


@contextmanager
def vectorized_trigonometry() -> Iterator[None]:
    """Make `jnp.sin` and `jnp.cos` use `sine_and_cosine` in code that is traced in this context."""

    def sin(angle: Array) -> Array:
        return sine_and_cosine(jnp.asarray(angle, jnp.float64))[0]

    def cos(angle: Array) -> Array:
        return sine_and_cosine(jnp.asarray(angle, jnp.float64))[1]

    with patch.multiple(jnp, sin=sin, cos=cos):
        yield
