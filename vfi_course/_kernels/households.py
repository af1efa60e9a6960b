"""The two loops that an equilibrium repeats most: saving by the Euler equation, and moving mass."""

from .._validate import Array
from .crra import power
from .jit import kernel, pointer
from .policy import expect


@kernel
def invert(
    c: Array, grid: Array, cash: Array, low: Array, price: float, eta: float,
    policy: Array, marginal: Array,
) -> int:  # fmt: skip
    """Given the consumption `c` that goes with each grid point, find who chooses what.

    Both the resources needed and those at hand rise along the grid, so one pass merges them.
    """
    m, n = cash.shape
    x = pointer(grid, 0)
    for s in range(m):
        wanted, j = pointer(c, s * n), 0
        for i in range(n):
            while j < n - 2 and wanted[j + 1] + price * x[j + 1] < cash[s, i]:
                j += 1
            left, right = wanted[j] + price * x[j], wanted[j + 1] + price * x[j + 1]
            if cash[s, i] <= left:
                choice = x[j]
            elif cash[s, i] >= right:
                choice = x[j + 1]
            else:
                choice = x[j] + (cash[s, i] - left) / (right - left) * (x[j + 1] - x[j])
            policy[s, i] = choice = low[s, i] if choice < low[s, i] else choice
            marginal[s, i] = power(cash[s, i] - price * choice, eta)
    return 0


@kernel
def push(
    steps: int,
    index: Array,
    weight: Array,
    transposed: Array,
    mass: Array,
    saved: Array,
    out: Array,
) -> int:
    """Move `mass` `steps` periods on: first by the lotteries of its choices, then by P'."""
    m, n, width = index.shape
    source = pointer(mass, 0)
    for _ in range(steps):
        for s in range(m):
            row = pointer(saved, s * n)
            for i in range(n):
                row[i] = 0.0
            for i in range(n):
                here = source[s * n + i]
                if here != 0:
                    for k in range(width):
                        row[index[s, i, k]] += weight[s, i, k] * here
        expect(transposed, pointer(saved, 0), out)
        source = pointer(out, 0)
    return 0
