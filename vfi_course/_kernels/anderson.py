"""The arithmetic of Anderson's extrapolation; `fixed_point` says when to use it."""

import math

from .._validate import Array
from .jit import helper, kernel, pointer


@helper
def _dot(x: Array, a: int, b: int) -> float:
    n = x.shape[1]
    left, right = pointer(x, a * n), pointer(x, b * n)
    s0 = s1 = s2 = s3 = 0.0  # four sums, so that one addition need not wait for the last
    for i in range(0, n - 3, 4):
        s0, s1 = s0 + left[i] * right[i], s1 + left[i + 1] * right[i + 1]
        s2, s3 = s2 + left[i + 2] * right[i + 2], s3 + left[i + 3] * right[i + 3]
    for i in range(n & -4, n):
        s0 += left[i] * right[i]
    return (s0 + s1) + (s2 + s3)


@kernel
def extrapolate(
    results: Array, residuals: Array, slot: int, kept: int, gram: Array, work: Array, out: Array
) -> int:
    """Combine the first `kept` results, with weights that sum to 1, to cancel their residuals.

    Row `slot` is new. `gram` keeps the residuals' inner products; `work` has one more column.
    """
    for a in range(kept):
        gram[a, slot] = gram[slot, a] = _dot(residuals, a, slot)
    for a in range(kept):  # the weights are proportional to the solution of  gram w = 1
        for b in range(kept):
            work[a, b] = gram[a, b] * (1 + 1e-13 * (a == b))
        work[a, kept] = 1.0
    for a in range(kept):
        for b in range(kept):
            if b != a:
                ratio = work[b, a] / work[a, a]
                for c in range(a, kept + 1):
                    work[b, c] -= ratio * work[a, c]
    total, n = 0.0, results.shape[1]
    for a in range(kept):
        total += work[a, kept] / work[a, a]
    newest, combined = pointer(results, slot * n), pointer(out, 0)
    for i in range(n):
        combined[i] = 0.0
    for a in range(kept):
        weight, row = work[a, kept] / work[a, a] / total, pointer(results, a * n)
        if math.isfinite(weight):
            for i in range(n):
                combined[i] += weight * (row[i] - newest[i])
    for i in range(n):
        combined[i] += newest[i]
    return 0
