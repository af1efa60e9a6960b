"""Business-cycle statistics."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _validate as validate
from .._validate import Array


class Moments(NamedTuple):
    std: float
    std_spread: float
    correlation: float
    correlation_spread: float


def _cycle(x: Array, smoothing: float) -> Array:
    """What the Hodrick-Prescott filter leaves of each row."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    T = x.shape[1]
    bend = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(T - 2, T))
    x = x - x[:, :1]
    return x - splu((sparse.identity(T) + smoothing * bend.T @ bend).tocsc()).solve(x.T).T


def cycle_statistics(
    series: Mapping[str, Any], *, smoothing: float = 1600, log: bool = True
) -> dict[str, Moments]:
    """Take logs, apply the Hodrick-Prescott filter, and summarise each series over the samples.

    Parameters
    ----------
    series : mapping
        From names to arrays of shape (samples, periods). Put output first: correlations are
        with the first series.
    smoothing : float
        The filter's parameter; 1600 is usual for quarterly data.

    Returns
    -------
    dict
        For each name, the mean over samples of ``std`` (times 100, so in percent after logs) and
        of ``correlation``, and their standard deviations ``std_spread`` and
        ``correlation_spread``.

    Examples
    --------
    >>> y = np.exp(np.random.default_rng(0).normal(0, 0.01, (50, 100)))
    >>> round(vfi.cycle_statistics({"y": y, "inverse": 1 / y})["inverse"].correlation, 6)
    -1.0
    """
    smoothing, result, first = validate.number("smoothing", smoothing, above=0), {}, None
    if not isinstance(series, Mapping):
        raise ValueError("series must be a mapping from names to arrays, with output first.")
    for name, values in series.items():
        x = np.atleast_2d(validate.array(f"series[{name!r}]", values))
        if x.ndim > 2 or x.shape[1] < 4 or (first is not None and x.shape != first.shape):
            raise ValueError(
                f"series[{name!r}] has shape {x.shape}; all need the same (samples, periods), "
                "with 4 periods or more."
            )
        if log and x.min() <= 0:
            raise ValueError(
                f"series[{name!r}] falls to {x.min():g}, which has no logarithm; pass log=False."
            )
        x = _cycle(np.log(x) if log else x, smoothing)
        first = x if first is None else first
        std = x.std(axis=1, ddof=1)
        with np.errstate(invalid="ignore"):  # a series that never moves has no correlation
            correlation = (x * first).mean(axis=1) / (x.std(axis=1) * first.std(axis=1))
        spread = [float(y.std(ddof=1)) if len(y) > 1 else 0.0 for y in (100 * std, correlation)]
        result[name] = Moments(
            100 * float(std.mean()), spread[0], float(correlation.mean()), spread[1]
        )
    return result
