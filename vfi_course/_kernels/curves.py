"""A function between its knots: fitting slopes, and evaluating one piece.

A curve is two rows, `y` and `d`. For the piecewise kinds they are its values and slopes at
the knots. For `CHEBYSHEV`, `d` holds the coefficients.
"""

from .._validate import Array
from .jit import Pointer, helper, kernel, pointer

LINEAR, CUBIC, SHAPE, CHEBYSHEV = range(4)


@helper
def piece(
    kind: int, knots: Array, y: Pointer, d: Pointer, terms: int, j: int, x: float
) -> tuple[float, float, float]:
    """The value and first two derivatives at `x` of the piece from knot j to knot j + 1."""
    if kind == CHEBYSHEV:  # Clenshaw's recurrence, differentiated twice
        scale = 2 / (knots[len(knots) - 1] - knots[0])
        t = (x - knots[0]) * scale - 1
        b0 = b1 = c0 = c1 = e0 = e1 = 0.0
        for k in range(terms - 1, 0, -1):
            e0, e1 = 4 * c0 + 2 * t * e0 - e1, e0
            c0, c1 = 2 * b0 + 2 * t * c0 - c1, c0
            b0, b1 = d[k] + 2 * t * b0 - b1, b0
        return d[0] + (t * b0 - b1), (b0 + t * c0 - c1) * scale, (2 * c0 + t * e0 - e1) * scale**2
    at = pointer(knots, j)
    width, t = at[1] - at[0], x - at[0]
    inverse = 1 / width
    secant = (y[j + 1] - y[j]) * inverse
    if kind == LINEAR:
        return y[j] + t * secant, secant, 0.0
    left, right = d[j] - secant, d[j + 1] - secant
    if kind == CUBIC:
        square, cube = -(2 * left + right) * inverse, (left + right) * inverse * inverse
        slope = d[j] + t * (2 * square + 3 * t * cube)
        return y[j] + t * (d[j] + t * (square + t * cube)), slope, 2 * square + 6 * t * cube
    # Schumaker's spline: two parabolas, joined where they keep the shape of the data.
    join, middle = width / 2, secant - (left + right) / 2
    if left * right < 0:
        join, middle = width * right / (right - left), secant
    if t < join or join >= width:
        bend = (middle - d[j]) / join
        return y[j] + t * (d[j] + t * bend / 2), d[j] + t * bend, bend
    bend, t = (d[j + 1] - middle) / (width - join), t - width
    return y[j + 1] + t * (d[j + 1] + t * bend / 2), d[j + 1] + t * bend, bend


@kernel
def evaluate(kind: int, knots: Array, y: Array, d: Array, cell: Array, x: Array, out: Array) -> int:
    """Evaluate curve s at ``x[s, :]``, which lie in the pieces ``cell[s, :]``."""
    for s in range(len(x)):
        values, slopes = pointer(y, s * y.shape[1]), pointer(d, s * d.shape[1])
        for i in range(x.shape[1]):
            out[s, i] = piece(kind, knots, values, slopes, d.shape[1], cell[s, i], x[s, i])[0]
    return 0


@kernel
def factor_spline(knots: Array, secant_ends: bool, factors: Array) -> int:
    """Eliminate, once, the tridiagonal system that makes the second derivative continuous.

    The ends are not-a-knot (which needs four knots), or have the slope of the outer secants.
    """
    n = len(knots)
    for i in range(n):
        k = min(max(i, 1), n - 2)
        before, after = knots[k] - knots[k - 1], knots[k + 1] - knots[k]
        span = before + after
        # Row i is  lower d[i-1] + diagonal d[i] + upper d[i+1] = p secant[k-1] + q secant[k].
        lower, diagonal, upper, p, q = after, 2 * span, before, 3 * after, 3 * before
        if secant_ends and i != k:
            lower, diagonal, upper, p, q = 0.0, 1.0, 0.0, 1.0 * (i == 0), 1.0 * (i != 0)
        elif i == 0:
            lower, diagonal, upper = 0.0, after, span
            p, q = (before + 2 * span) * after / span, before**2 / span
        elif i == n - 1:
            lower, diagonal, upper = span, before, 0.0
            p, q = after**2 / span, (after + 2 * span) * before / span
        pivot = diagonal - (lower * factors[i - 1, 3] if i else 0.0)
        factors[i, 0], factors[i, 1] = p / before / pivot, q / after / pivot
        factors[i, 2], factors[i, 3] = lower / pivot, upper / pivot
    return 0


@kernel
def spline_slopes(factors: Array, y: Array, d: Array) -> int:
    """Fill `d` with the slopes of the cubic spline through each row of `y`."""
    m, n = y.shape
    for s in range(m):
        values, slopes, slope = pointer(y, s * n), pointer(d, s * n), 0.0
        for i in range(n):
            k = min(max(i, 1), n - 2)
            total = factors[i, 0] * (values[k] - values[k - 1]) + factors[i, 1] * (
                values[k + 1] - values[k]
            )
            slopes[i] = slope = total - factors[i, 2] * slope
        for i in range(n - 2, -1, -1):
            slopes[i] = slope = slopes[i] - factors[i, 3] * slope
    return 0
