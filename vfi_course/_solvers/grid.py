"""The Bellman operator when next period's state is chosen from the grid."""

import functools
import math
from typing import Any

import numpy as np

from .._kernels import band, outward, plans, search, threads
from .._kernels import policy as kernels
from .._kernels.problem import Problem, bad_reward, lay_out, reward_address
from .._lottery import transitions
from .._model import Model, points
from .._validate import Array
from .bellman import Operator, Step, Sweep, compiled, repeated
from .fixed_point import to_host
from .options import NEED_CONCAVE, NEED_MONOTONE, SEARCHES, Options

FEW_SHOCKS = 12  # with more, BLAS takes expectations faster than our own loop
WINDOW = (5, 5)


def tabulate(problem: Problem, states: Array) -> Array:
    """The rewards of every choice, a row for each of the flat state numbers in `states`."""
    table = np.empty((len(states), len(problem.choices)))
    work = table.size * len(problem.decisions)
    threads.run(search.tabulate, (problem, states, table), 2 * table.shape[1], work)
    return table


def _blas_steps(
    policy: Array, reward: Array, discounted: Array, times: int, value: Array, out: Array
) -> None:
    """Howard steps whose expectations are taken by BLAS, in the precision of the arrays."""
    future = np.empty_like(out)
    for _ in range(times):
        kernels.gather(
            policy.view(np.uint32), reward, np.matmul(discounted, value, out=future), out
        )
        value = out


class GridOperator(Operator):
    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model, options)
        self.problem = lay_out(model, reward_address(model))
        self._last: Array | None = None  # the latest policy
        self._band: tuple[Array, Array] | None = None
        self._mostly_recurrent = False
        self._choose_searches()

    def _choose_searches(self) -> None:
        name = self.options.search
        self.monotone = self.model.monotone or name in NEED_MONOTONE
        self.safe = "divide" if self.monotone and name != "local" else "brute"
        if name not in ("auto", "local", *NEED_CONCAVE):
            self.safe = name
        self.fast = self.safe if name == "auto" else name

    def prepare(self) -> None:
        """Before many sweeps, choose what to remember: rewards near each choice, or all."""
        (m, n), q = self.model._mn, self.problem
        if self.options.search != "auto":
            return
        if self.options.stop == "span" and not self.options.patience and n > 32:
            self.fast = "near"
        if not self.monotone and 8 * m * n * n <= self.options.memory:
            self.problem = q._replace(table=tabulate(q, np.arange(m * n)).reshape(m, n, n))
            self.evaluations += m * n * n * len(q.decisions)

    def rewards_of(self, policy: Array) -> Array:
        """The reward of the given choice in each state: a search that is bounded to just that."""
        q, policy = self.problem, policy.astype(np.int32, order="C")
        i = np.arange(policy.shape[1], dtype=np.int32)
        stage = np.stack([i, i, i], axis=1), np.array([0, len(i)])
        value, reward = np.empty((2, *policy.shape))
        future = np.zeros((len(policy), len(q.choices)))
        arguments = (q, future, *stage, plans.ALL, -1, -1, value, reward, policy, policy)
        self.evaluations += threads.run(search.search, arguments, 2 * len(q.choices), 0)
        return reward

    def standing_still(self) -> Array | None:
        """The value of keeping the state as it is for ever, if that is feasible everywhere."""
        m, n = self.model._mn[0], self.problem.states.shape[1]
        stay = np.arange(n) + (len(self.problem.choices) - n) // 2  # Chebyshev adds two ends
        reward = self.rewards_of(np.tile(stay, (m, 1)))
        return reward + to_host(self._forever) @ reward if np.isfinite(reward).all() else None

    def maximise(self, future: Array, name: str) -> Sweep:
        """The best grid point in each state, given the discounted value of each choice."""
        q = self.problem
        shape = (len(future), q.states.shape[1])
        value, reward = np.empty(shape), np.empty(shape)
        policy, ceiling = np.empty(shape, np.int32), np.empty(shape, np.int32)
        order, scan = SEARCHES[name]
        window = (self.options.window or WINDOW) if name == "local" else (-1, -1)
        narrow = name in ("divide", "binary", "monotone-concave")
        work = value.size * (16 if narrow else len(q.choices))
        work *= 1 if q.table.size else len(q.decisions)
        for stage in plans.plan(order, shape[1]):
            arguments = (q, future, *stage, scan, *window, value, reward, policy, ceiling)
            self.evaluations += threads.run(search.search, arguments, 2 * len(q.choices), work)
        self._last = policy
        self.require_numbers(value, q.choices, policy)
        return Sweep(value, reward, policy)

    def require_numbers(self, value: Array, choices: Array, policy: Array) -> None:
        if not value.max() < math.inf:
            s, i = np.argwhere(~(value < math.inf))[0]
            raise bad_reward(self.model, s, self.state(i), choices[policy[s, i]])

    def state(self, i: int) -> Any:
        return points(self.model.grid)[i]

    def sweep(self, value: Array, search: str) -> Sweep:
        future = self.expect(value)
        if search == "near" and self._last is not None:
            return self._search_near(future, self._last.copy())
        return self.maximise(future, search)

    def _search_near(self, future: Array, policy: Array) -> Sweep:
        q, work = self.problem, policy.size
        if self._band is None:
            width = 4 if self.monotone else 8
            self._band = np.empty((*policy.shape, width)), np.full(policy.shape, -1, np.int32)
            work *= 2 * width * len(q.decisions)
        value, reward = np.empty(policy.shape), np.empty(policy.shape)
        arguments = (q, future, *self._band, value, reward, policy)
        self.evaluations += threads.run(band.search_band, arguments, 2 * len(q.choices), work)
        self._last = policy
        self.require_numbers(value, q.choices, policy)
        return Sweep(value, reward, policy)

    def spread(self, first: int, inner: Array, policy: Array) -> Array:
        """A value for every state, built on the solution `inner` for the points from `first` on."""
        (m, n), last = self.model._mn, first + inner.shape[1] - 1
        value = np.pad(inner, ((0, 0), (first, n - 1 - last)), mode="edge")
        edges = np.ascontiguousarray(policy[:, [0, -1]] + first, np.intp)
        arguments = (
            self.problem,
            self.discounted,
            first,
            last,
            value,
            self.discounted @ value,
            edges,
        )
        self.evaluations += threads.run(outward.outward, arguments, 2 * n + m, 4 * value.size)
        return value

    def follow(self, sweep: Sweep) -> Step:
        m, n = sweep.policy.shape
        if self.xp is not np:
            chosen = sweep.policy + n * self.xp.arange(m)[:, None]
            return repeated(lambda v: sweep.reward + (self.discounted @ v).take(chosen))
        if m > FEW_SHOCKS:
            return compiled(
                functools.partial(_blas_steps, sweep.policy, sweep.reward, self.discounted)
            )
        fixed = sweep.policy.view(np.uint32), sweep.reward, self.discounted
        future = np.empty((m, n))
        return compiled(lambda times, v, out: kernels.howard(times, *fixed, v, future, out))

    def hasten(self, sweep: Sweep) -> Step | None:
        """With many shocks expectations dominate, so add up the changes in single precision."""
        m, n = sweep.policy.shape
        if m <= FEW_SHOCKS or m * m * n < 1e6 or self.xp is not np or not self.discrete:
            return None
        exact = self.follow(sweep)
        P = np.where(self.discounted > 1e-9, self.discounted, 0).astype(np.float32)

        def step(value: Array, times: int) -> Array:
            change = exact(value, 1) - value
            size = abs(change).max() or 1.0
            first = (change / size).astype(np.float32)
            total = np.empty_like(first)
            _blas_steps(sweep.policy, first, P, times - 1, first, total)
            return value + np.multiply(size, total, dtype=float)

        return step

    def matrix(self, sweep: Sweep) -> Any:
        return transitions(
            self.discounted, sweep.policy[..., None, None], np.ones((len(sweep.policy), 1, 1, 1))
        )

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

    def decide(self, chosen: Array) -> dict[str, Array]:
        """The best decisions, given the next states in ``chosen[s, i, :]``."""
        if self.model.decisions is None:
            return {}
        q, decision = self.problem, np.zeros(chosen.shape[:2], np.int32)
        work = decision.size * len(q.decisions)
        self.evaluations += threads.run(
            search.decide, (q, chosen, decision), 2 * len(q.choices), work
        )
        return {"decision": decision}

    def choices(self, sweep: Sweep) -> dict[str, Array]:
        if self.model.decisions is None:
            return {"index": sweep.policy}
        return {"index": sweep.policy, **self.decide(self.problem.choices[sweep.policy])}
