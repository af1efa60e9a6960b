"""The Bellman operator when next period's state is chosen from the grid."""

import math
from typing import Any

import numpy as np

from .._kernels import plans, search, threads, transient
from .._kernels.problem import Problem, bad_reward, lay_out, reward_address
from .._lottery import transitions
from .._model import Model, points
from .._validate import Array
from .bellman import Operator, Step, Sweep
from .options import NEED_CONCAVE, NEED_MONOTONE, SEARCHES, Options

WINDOW = (5, 5)
NEAR = 8  # the low-memory path looks this far from the last choice between exhaustive sweeps


def tabulate(problem: Problem, states: Array) -> Array:
    """The rewards of every choice, a row for each of the flat state numbers in `states`."""
    table = np.empty((len(states), len(problem.choices)))
    work = table.size * len(problem.decisions)
    threads.run(search.tabulate, (problem, states, table), 2 * table.shape[1], work)
    return table


class GridOperator(Operator):
    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model, options)
        self.problem = lay_out(model, reward_address(model))
        self._last: Array | None = None
        self._choose_searches()

    def _choose_searches(self) -> None:
        name = self.options.search
        self.monotone = self.model.monotone or name in NEED_MONOTONE
        self.safe = "divide" if self.monotone and name != "local" else "brute"
        if name not in ("auto", "local", *NEED_CONCAVE):
            self.safe = name
        self.fast = self.safe if name == "auto" else name

    def prepare(self) -> None:
        """Before many sweeps, keep a table of rewards if it pays and fits the budget."""
        (m, n), q = self.model._mn, self.problem
        if self.options.search != "auto" or (self.monotone and len(q.decisions) == 1):
            return
        pays = not self.monotone or n <= 400  # divide and conquer reads little of a large table
        if pays and 8 * m * n * n <= self.options.memory:
            self.problem = q._replace(table=tabulate(q, np.arange(m * n)).reshape(m, n, n))
            self.evaluations += m * n * n * len(q.decisions)
        elif not self.monotone and self.options.stop == "span":
            self.fast = "near"

    def maximise(self, future: Array, name: str) -> Sweep:
        """The best grid point in each state, given the discounted value of each choice."""
        q = self.problem
        shape = (len(future), q.states.shape[1])
        value, reward = np.empty(shape), np.empty(shape)
        policy, ceiling = np.empty(shape, np.int32), np.empty(shape, np.int32)
        if name == "near" and self._last is not None:
            order, scan, window, policy = "own", plans.ALL, (NEAR, NEAR), self._last.copy()
        else:
            order, scan = SEARCHES["brute" if name == "near" else name]
            window = (self.options.window or WINDOW) if name == "local" else (-1, -1)
        narrow = name in ("divide", "binary", "monotone-concave") or order == "own"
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
        return self.maximise(self.expect(value), search)

    def follow(self, sweep: Sweep) -> Step:
        m, n = sweep.policy.shape
        chosen = sweep.policy + n * self.xp.arange(m)[:, None]
        return lambda v: sweep.reward + (self.discounted @ v).take(chosen)

    def matrix(self, sweep: Sweep) -> Any:
        return transitions(self.discounted, sweep.policy[..., None, None], np.ones((len(self.discounted), 1, 1, 1)))

    def evaluate_policy(self, sweep: Sweep, slack: float, direct: bool) -> Array:
        m, n = sweep.policy.shape
        if m == 1 and not direct:
            return self._follow_path(sweep)
        arrivals, order = np.zeros(n, np.int32), np.empty(n, np.int32)
        order = order[: transient.peel(sweep.policy, arrivals, order)]
        core = np.flatnonzero(arrivals)
        arrivals[core] = np.arange(len(core))
        part = [x.take(core, axis=1) for x in (sweep.value, sweep.reward, sweep.policy)]
        value = np.empty((m, n))
        inner = Sweep(part[0], part[1], arrivals[part[2]])
        value[:, core] = super().evaluate_policy(inner, slack, direct)
        transient.substitute(order, sweep.policy, sweep.reward, self.discounted, value)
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
        self.evaluations += threads.run(search.decide, (q, chosen, decision), 2 * len(q.choices), work)
        return {"decision": decision}

    def choices(self, sweep: Sweep) -> dict[str, Array]:
        if self.model.decisions is None:
            return {"index": sweep.policy}
        return {"index": sweep.policy, **self.decide(self.problem.choices[sweep.policy])}
