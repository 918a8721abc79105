"""Fit a decay in every voxel of a volume, a chunk at a time, on a Dask cluster.

Needs Dask and its `distributed` package. It starts a cluster of two processes on this machine.
"""

import dask.array as da
import numpy as np
from dask.distributed import Client

import cgx

ECHOES = np.linspace(10, 160, 16)  # ms


def squares(parameters, measured):
    amplitude, decay_time = parameters.T[:, :, None]
    return np.sum((amplitude * np.exp(-ECHOES / decay_time) - measured) ** 2, axis=1)


def fit_chunk(chunk):
    """Replace the last axis, of echoes, by the two parameters. They are NaN where a fit fails."""
    voxels = chunk.reshape(-1, ECHOES.size)
    x0 = np.column_stack([voxels.max(axis=1), np.full(len(voxels), 60.0)])
    batch = cgx.minimize_batch(squares, x0, data=(voxels,), bounds=[(0, None), (5, 500)])
    return np.where(batch.success[:, None], batch.x, np.nan).reshape(*chunk.shape[:-1], 2)


if __name__ == "__main__":
    # A real volume would come from da.from_zarr or the like. Each chunk must hold all the echoes.
    random = da.random.default_rng(0)
    decay_time = random.uniform(40, 120, (8, 32, 32, 1), chunks=(4, 16, 16, 1))
    clean = 1000 * da.exp(-ECHOES / decay_time)
    volume = clean + random.normal(0, 10, clean.shape, chunks=clean.chunks)
    maps = volume.map_blocks(fit_chunk, chunks=(*volume.chunks[:-1], (2,)), dtype=float)

    # For a cluster of your own, give Client its scheduler's address instead.
    with Client(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"):
        error = abs(maps[..., 1:] / decay_time - 1)
        failed, mean_error = da.compute(da.isnan(error).sum(), da.nanmean(error))
    print(f"fits that failed, of {error.size:,}: {failed}")
    print(f"mean relative error of the decay time: {mean_error:.4f}")
