"""Fit a curve through values at nodes, one curve to a row, and evaluate it."""

import numpy as np

from .._kernels import curves
from .._lottery import cells
from .._validate import Array, require_memory
from .options import Options

Curve = tuple[Array, Array]


class Basis:
    """`nodes` are where the values are known; `knots` bound the pieces and span the grid."""

    def __init__(self, grid: Array, options: Options) -> None:
        self.nodes = self.knots = np.array(grid)
        self.kind, self.factors = curves.LINEAR, None
        if options.interpolation == "cubic" and len(grid) > 2:
            self.kind = curves.SHAPE if options.spline == "shape" else curves.CUBIC
            if options.spline == "secant" or (self.kind == curves.CUBIC and len(grid) > 3):
                self.factors = np.empty((len(grid), 4))
                curves.factor_spline(self.knots, options.spline == "secant", self.factors)
        elif options.interpolation == "chebyshev":
            self.kind, n = curves.CHEBYSHEV, options.nodes or len(grid)
            require_memory(f"A basis of {n:,} nodes", 32 * n * n, "Pass nodes=20 or so.")
            angles = np.pi * (1 - (np.arange(n) + 0.5) / n)
            self.nodes = grid[0] + (np.cos(angles) + 1) * (grid[-1] - grid[0]) / 2
            self.knots = np.concatenate([grid[:1], self.nodes, grid[-1:]])
            angles = np.concatenate([[np.pi], angles, [0]])
            self._at_knots = np.cos(np.outer(np.arange(options.terms or n), angles))
            self._projection = self._at_knots[:, 1:-1].T * 2 / n
            self._projection[:, 0] /= 2

    def fit(self, values: Array) -> Curve:
        if self.kind == curves.LINEAR:
            return values, values
        if self.kind == curves.CHEBYSHEV:
            level = values[:, :1]  # taken out first, or its rounding error fills the high terms
            coefficients = (values - level) @ self._projection
            coefficients[:, :1] += level
            return coefficients @ self._at_knots, coefficients
        if self.factors is not None:
            slopes = np.empty_like(values)
            curves.spline_slopes(self.factors, values, slopes)
            return values, slopes
        slopes = np.gradient(values, self.knots, axis=1, edge_order=2)  # of local parabolas
        if self.kind == curves.SHAPE:  # no steeper than twice either secant, and flat at a turn
            secants = np.diff(values) / np.diff(self.knots)
            before, after = (
                np.hstack([secants[:, :1], secants]),
                np.hstack([secants, secants[:, -1:]]),
            )
            low = 2 * np.minimum(np.maximum(before, after), 0)
            slopes = np.clip(slopes, low, 2 * np.maximum(np.minimum(before, after), 0))
        return values, np.ascontiguousarray(slopes)

    def evaluate(self, curve: Curve, x: Array, cell: Array | None = None) -> Array:
        """Curve s at ``x[s, :]``."""
        cell = cells(self.knots, x) if cell is None else cell
        out = np.empty(x.shape)
        curves.evaluate(self.kind, self.knots, *curve, cell, x, out)
        return out

    def interpolate(self, values: Array, x: Array) -> Array:
        """Every row of `values`, at the same points `x`."""
        return self.evaluate(self.fit(np.array(values)), np.tile(x, (len(values), 1)))
