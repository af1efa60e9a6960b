"""The Bellman operator when next period's state is chosen from the grid."""

import functools
from typing import Any

import numpy as np

from .._kernels import band, outward, settle
from .._kernels import policy as kernels
from .._lottery import transitions
from .._validate import Array
from .bellman import MANY_SHOCKS, Step, Sweep
from .searching import SearchOperator

CHEAP_SWEEP = 50_000  # evaluations: too few for a band to repay its compilation


def _steps(policy: Array, reward: Array, factors: list[Array], value: Array, times: int) -> Array:
    """Howard steps in the precision of the arrays. The product of `factors` is beta P."""
    futures = [np.empty((len(x), value.shape[1]), value.dtype) for x in factors]
    out, product = np.empty_like(reward), np.matmul if len(policy) > 1 else np.multiply
    for _ in range(times):
        for factor, future in zip(factors, futures):
            value = product(factor, value, out=future)
        kernels.gather(policy, reward, value, out)
        value = out
    return value


class GridOperator(SearchOperator):
    _last: Sweep | None = None
    _close = False  # whether the last policy is likely to be right for the next value too
    _band: tuple[Array, Array] | None = None
    _mostly_recurrent = False

    def prepare(self) -> None:
        """Before many sweeps, choose what to remember: rewards near each choice, or all."""
        (m, n), q = self.model._mn, self.problem
        if self.options.search != "auto":
            return
        dear = m * n * len(q.decisions) * (16 if self.monotone else n) >= CHEAP_SWEEP
        if self.options.stop == "span" and not self.options.patience and n > 32 and dear:
            self.fast = "near"
        if not self.monotone and 8 * m * n * n <= self.options.memory:
            table = self.tabulate(np.arange(m * n), check=False)  # a sweep will find any NaN
            self.problem = q._replace(table=table.reshape(m, n, n))
            self.evaluations += m * n * n * len(q.decisions)

    def sweep(self, value: Array, search: str) -> Sweep:
        future, last, sweep = self.expect(value), self._last, None
        if last is not None and search == "near":
            sweep = self._search_near(future, last)
        elif last is not None and self._close and self.monotone:
            sweep = self._settle(future, last)
        self._last, self._close = sweep or self.maximise(future, search), search == "near"
        return self._last

    def _search_near(self, future: Array, last: Sweep) -> Sweep:
        shape, work = future.shape, future.size // 4
        if self._band is None:
            self._band = np.empty((*shape, band.WIDTH)), np.full(shape, -band.WIDTH, np.int32)
            work *= 8 * band.WIDTH * len(self.problem.decisions)
        sweep = Sweep(np.empty(shape), np.empty(shape), last.policy.copy())
        self.run(band.search_band, future, *self._band, *sweep[:3], work=work)
        self.require_numbers(sweep.value, sweep.policy)
        return sweep

    def _settle(self, future: Array, last: Sweep) -> Sweep | None:
        """Prove the last policy optimal, with small repairs, or give up. Reuses its rewards."""
        sweep = Sweep(np.empty(future.shape), last.reward, last.policy.copy())
        work = 2 * future.size * len(self.problem.decisions)
        self.run(settle.settle, future, *sweep[:3], work=work)
        return None if np.isnan(sweep.value[:, 0]).any() else sweep

    def spread(self, first: int, inner: Sweep) -> Array:
        """A value for every state, built on the solution `inner` for the points from `first` on."""
        shape, last = self.model._mn, first + inner.value.shape[1] - 1
        value, reward, future = np.empty(shape), np.empty(shape), np.empty(shape)
        policy = np.empty(shape, np.int32)
        known = (self.discounted @ inner.value, inner.value, inner.reward, inner.policy + first)
        arrays: tuple[Array, ...] = (future, value, reward, policy)
        for array, part in zip(arrays, known):
            array[:, first : last + 1] = part
        self.run(outward.outward, self.discounted, first, last, *arrays, work=3 * value.size)
        self._last, self._close = Sweep(value, reward, policy), True
        return value

    def follow(self, sweep: Sweep) -> Step:
        return functools.partial(_steps, sweep.policy, sweep.reward, [self.discounted])

    @functools.cached_property
    def _rough_factors(self) -> list[Array]:
        """beta P to about five digits. A chain from a smooth process is two thin matrices."""
        left, sizes, right = np.linalg.svd(self.discounted)
        rank = int((sizes > 1e-5).sum())
        thin = [right[:rank], left[:, :rank] * sizes[:rank]]
        factors = thin if 0 < rank < 0.4 * len(sizes) else [self.discounted]
        return [np.where(abs(x) > 1e-9, x, 0).astype(np.float32) for x in factors]

    def hasten(self, sweep: Sweep) -> Step | None:
        """With many shocks expectations dominate, so add up the changes in single precision."""
        m, n = sweep.policy.shape
        if m <= MANY_SHOCKS or m * m * n < 1e6:
            return None
        exact = self.follow(sweep)

        def step(value: Array, times: int) -> Array:
            change = exact(value, 1) - value
            size = abs(change).max() or 1.0
            first = (change / size).astype(np.float32)
            total = _steps(sweep.policy, first, self._rough_factors, first, times - 1)
            return value + np.multiply(size, total, dtype=float)

        return step

    def matrix(self, sweep: Sweep) -> Any:
        certain = np.ones((len(sweep.policy), 1, 1, 1))
        return transitions(self.discounted, sweep.policy[..., None, None], certain)

    def evaluate_policy(self, sweep: Sweep, slack: float, direct: bool) -> Array:
        m, n = sweep.policy.shape
        if m == 1 and not direct:
            return self._follow_path(sweep)
        if slack and self._mostly_recurrent:
            return super().evaluate_policy(sweep, slack, direct)
        arrivals, order = np.zeros(n, np.int32), np.empty(n, np.int32)
        order = order[: kernels.peel(sweep.policy, arrivals, order)]
        core = np.flatnonzero(arrivals)
        self._mostly_recurrent = len(core) > n / 2  # then peeling does not pay for a few steps
        arrivals[core] = np.arange(len(core))
        part = [x.take(core, axis=1) for x in (sweep.value, sweep.reward, sweep.policy)]
        value = np.empty((m, n))
        inner = Sweep(part[0], part[1], arrivals[part[2]])
        value[:, core] = super().evaluate_policy(inner, slack, direct)
        kernels.substitute(order, sweep.policy, sweep.reward, self.discounted, value)
        return value

    def _follow_path(self, sweep: Sweep) -> Array:
        """Without shocks, add up the rewards along each path, doubling its length each time."""
        value, ahead, periods = sweep.reward[0], sweep.policy[0].astype(np.intp), 1
        while (discount := self.model.beta**periods) > 1e-20:
            value, ahead, periods = value + discount * value[ahead], ahead[ahead], 2 * periods
        return value[None]
