"""A point between grid points, as a lottery over its neighbours with the same mean.

The same weights interpolate a function linearly and move a distribution forward.
"""

from typing import Any

import numpy as np

from ._validate import Array


def cells(axis: Array, x: Array) -> Array:
    """The index of the interval of `axis` that holds each `x`."""
    return np.clip(np.searchsorted(axis, x, side="right") - 1, 0, max(len(axis) - 2, 0))


def nearest(axis: Array, x: Array) -> Array:
    """The index of the point of `axis` nearest to each `x`; the lower one in a tie."""
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, x)


def lottery(axes: tuple[Array, ...], point: Any) -> tuple[Array, Array]:
    """Flat indices and weights of the neighbours, along a new last axis.

    `point` has one array for each axis. A point beyond the grid goes to its edge.
    """
    index, weight = np.zeros(1, np.intp), np.ones(1)
    for axis, x in zip(axes, point):
        low = cells(axis, x)[..., None]
        high = np.minimum(low + 1, len(axis) - 1)
        width = np.where(high > low, axis[high] - axis[low], np.inf)
        share = np.clip((np.asarray(x)[..., None] - axis[low]) / width, 0, 1)
        index = np.concatenate([index * len(axis) + low, index * len(axis) + high], axis=-1)
        weight = np.concatenate([weight * (1 - share), weight * share], axis=-1)
    return index, weight


def mix(values: Array, weight: Array) -> Array:
    """Average over the last axis. What has no weight is ignored, even ``-inf`` or NaN."""
    return (np.where(weight > 0, values, 0.0) * weight).sum(axis=-1)


def transitions(P: Array, index: Array, weight: Array) -> Any:
    """The sparse matrix that moves state (s, i) to (t, ``index[s, i, t, :]``).

    `index` and `weight` broadcast to the shape (m, n, m, neighbours).
    """
    from scipy import sparse

    m, n = index.shape[:2]
    rows, columns, data = [], [], []
    for s in range(m):
        to = np.flatnonzero(P[s])
        here = [np.broadcast_to(x[s], (n, m, x.shape[-1]))[:, to] for x in (index, weight)]
        column, entry = np.broadcast_arrays(here[0] + n * to[:, None], here[1] * P[s, to, None])
        rows.append(np.full(n, column[0].size))
        columns.append(column.ravel())
        data.append(entry.ravel())
    starts = np.append(0, np.cumsum(np.concatenate(rows)))
    matrix = sparse.csr_matrix(
        (np.concatenate(data), np.concatenate(columns), starts), (m * n,) * 2
    )
    matrix.eliminate_zeros()
    return matrix
