"""What the iteration needs from a way of representing the value function.

    Bellman operator    (T v)(a, z)   = max over a' of  u(a', a, z) + beta E[v(a', z') | z]
    policy operator     (T_g v)(a, z) = u(g(a, z), a, z) + beta E[v(g(a, z), z') | z]

`sweep` applies T and returns the greedy policy g; `follow` returns T_g; `evaluate_policy`
finds the fixed point of T_g. Arrays over states have shape (m, n), the shock first.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._model import Model
from .._validate import EPS, Array
from .fixed_point import fixed_point
from .options import Options

Step = Callable[[Array, int], Array]  # applies T_g to a value a number of times
BLOCK = 12  # applications of T_g between two extrapolations
MANY_SHOCKS = 12  # with more, expectations take most of a Howard step, and BLAS beats our loops
DIRECT = 20_000  # with shocks and more states than this, a sparse LU fills in and takes minutes
LAST_RESORT = 200_000  # most states for which a stalled iteration still falls back on it


class Sweep(NamedTuple):
    value: Array
    reward: Array
    policy: Array  # index of the choice, or the choice itself with interpolation
    detail: Any = None  # whatever else `follow` needs


def magnitude(value: Array, reward: Array, xp: Any = np) -> Array:
    """The size of the numbers that are added up in each state, which sets its rounding error."""
    size = xp.abs(value)
    sample = size.ravel()[:: max(size.size // 200, 1)]
    typical = max(float(xp.sort(sample)[len(sample) // 2]), 1e-150)
    size += xp.abs(reward)
    size += typical
    return size


def repeated(once: Callable[[Array], Array]) -> Step:
    def step(value: Array, times: int) -> Array:
        for _ in range(times):
            value = once(value)
        return value

    return step


def compiled(run: Callable[[int, Array, Array], object]) -> Step:
    """A `Step` from ``run(times, value, out)``, called in portions so that Ctrl-C works."""

    def step(value: Array, times: int) -> Array:
        portion = max(20_000_000 // value.size, 1)
        for done in range(0, times, portion):
            out = np.empty(value.shape)
            run(min(portion, times - done), value, out)
            value = out
        return value

    return step


class Operator:
    xp: Any = np
    discrete = True  # choices lie on a grid, so T is a contraction and error bounds are true
    fast = safe = "brute"  # the search to iterate with, and one that is valid for any value
    evaluations = 0

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.options = model, options
        self.discounted = self.xp.asarray(model.beta * model._chain.P)

    def prepare(self) -> None:
        """Called before many sweeps."""

    def sweep(self, value: Array, search: str) -> Sweep:
        raise NotImplementedError

    def follow(self, sweep: Sweep) -> Step:
        raise NotImplementedError

    def hasten(self, sweep: Sweep) -> Step | None:
        """A faster `follow`, if there is one, whose change need only be right to a few digits."""
        return None

    def matrix(self, sweep: Sweep) -> Any:
        """The sparse matrix M with T_g v = reward + M v, or None if there is none."""
        return None

    def choices(self, sweep: Sweep) -> dict[str, Array]:
        """The arrays that describe the final policy, to be kept in the `Solution`."""
        raise NotImplementedError

    def expect(self, value: Array) -> Array:
        """beta E[v(a', z') | z], in which a value of -inf counts only if it can happen."""
        if float(value.min()) > -math.inf:
            return self.discounted @ value
        dead = value == -math.inf
        doomed = self.xp.sign(self.discounted) @ dead.astype(float) > 0
        return self.xp.where(doomed, -math.inf, self.discounted @ self.xp.where(dead, 0.0, value))

    @functools.cached_property
    def _forever(self) -> Array:
        """beta P + (beta P)^2 + ...: where a gain that depends on the shock alone ends up."""
        discounted = self.model.beta * self.model._chain.P
        return self.xp.asarray(np.linalg.solve(np.eye(len(discounted)) - discounted, discounted))

    def evaluate_policy(self, sweep: Sweep, slack: float, direct: bool) -> Array:
        """The value of following the policy for ever, to a residual of `slack` or of rounding."""
        cheap = len(sweep.value) == 1 or sweep.value.size <= DIRECT
        if direct and cheap and (solved := self._solve_directly(sweep)) is not None:
            return solved
        xp, step = self.xp, self.follow(sweep)
        stride = self.hasten(sweep)
        scale = magnitude(sweep.value, sweep.reward, xp)
        anchors = xp.arange(len(scale)) * scale.shape[1] + scale.argmin(axis=1)
        weight = 1 / (4 * EPS * scale + slack)
        strides = BLOCK if slack else 2 * BLOCK

        def advance(v: Array) -> tuple[Array, Array]:
            v = step(v, BLOCK - 1) if stride is None else stride(v, strides)
            new = step(v, 1)
            change = new - v
            # The part of the change that depends on the shock alone is summed in closed form.
            common = change.take(anchors)[:, None]
            new += self._forever @ common
            change -= common
            change *= weight
            return new, change

        value, excess = fixed_point(
            advance, sweep.value, 1.0, 150 if xp is np else 5000, patience=6, xp=xp
        )
        if excess > 4 and value.size <= LAST_RESORT:
            solved = self._solve_directly(sweep)
            return value if solved is None else solved
        return value

    def _solve_directly(self, sweep: Sweep) -> Array | None:
        matrix = self.matrix(sweep)
        if matrix is None:
            return None
        from scipy import sparse
        from scipy.sparse.linalg import splu

        system, reward = (sparse.identity(matrix.shape[0]) - matrix).tocsc(), sweep.reward.ravel()
        factors = splu(system)
        value = factors.solve(reward)
        value += factors.solve(reward - system @ value)  # win back the digits that LU lost
        return value.reshape(sweep.reward.shape)
