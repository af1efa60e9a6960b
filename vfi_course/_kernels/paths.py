"""Simulated paths. Random numbers are drawn outside, so one seed gives one answer everywhere."""

from .._validate import Array
from .jit import helper, kernel


@helper
def _first_above(rising: Array, x: float, last: int) -> int:
    """The first index whose entry exceeds `x`, and at most `last`."""
    low, high = 0, last
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if rising[middle] > x else (middle + 1, high)
    return low


@kernel
def draw_chain(cumulative: Array, draws: Array, z: Array) -> int:
    """Continue each row of `z` from its first entry."""
    for path in range(len(z)):
        for t in range(z.shape[1] - 1):
            row = cumulative[z[path, t]]
            z[path, t + 1] = _first_above(row, draws[path, t], len(row) - 1)
    return 0


@kernel
def follow_grid(index: Array, cumulative: Array, z: Array, draws: Array, a: Array) -> int:
    """Continue paths of grid indices. `index` runs over (period, z, a, next z, neighbour).

    An axis of length 1 stands for all periods, or for all of next period's shocks.
    """
    for path in range(len(a)):
        for t in range(a.shape[1] - 1):
            at = (
                min(t, len(index) - 1),
                z[path, t],
                a[path, t],
                min(z[path, t + 1], index.shape[3] - 1),
            )
            a[path, t + 1] = index[at][
                _first_above(cumulative[at], draws[path, t], index.shape[4] - 1)
            ]
    return 0


@kernel
def follow_curve(knots: Array, policy: Array, z: Array, a: Array) -> int:
    """Continue paths of states, interpolating ``policy[period, z, :]`` linearly."""
    for path in range(len(a)):
        for t in range(a.shape[1] - 1):
            row = policy[min(t, len(policy) - 1), z[path, t]]
            j = max(_first_above(knots, a[path, t], len(knots) - 1), 1) - 1
            share = (a[path, t] - knots[j]) / (knots[j + 1] - knots[j])
            a[path, t + 1] = min(row[j] + share * (row[j + 1] - row[j]), knots[len(knots) - 1])
    return 0
