"""What the operators that search a grid of next states have in common."""

import math
from typing import Any

import numpy as np

from .._kernels import plans, search, threads
from .._kernels.problem import bad_reward, lay_out, reward_address
from .._model import Model, points
from .._validate import Array
from .bellman import Operator, Sweep
from .fixed_point import to_host
from .options import NEED_CONCAVE, NEED_MONOTONE, SEARCHES, Options

WINDOW = (5, 5)


class SearchOperator(Operator):
    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model, options)
        self.problem, name = lay_out(model, reward_address(model)), options.search
        self.monotone = model.monotone or name in NEED_MONOTONE
        self.safe = "divide" if self.monotone and name != "local" else "brute"
        if name not in ("auto", "local", *NEED_CONCAVE):
            self.safe = name
        self.fast = self.safe if name == "auto" else name

    def run(self, kernel: Any, *arguments: Any, work: float) -> None:
        """Run a kernel on this problem, and count its evaluations; `work` is their rough number."""
        q = self.problem
        self.evaluations += threads.run(kernel, (q, *arguments), 2 * len(q.choices) + 1, work)

    def maximise(self, future: Array, name: str) -> Sweep:
        """The best grid point in each state, given the discounted value of each choice."""
        q = self.problem
        shape = (len(future), q.states.shape[1])
        value, reward = np.empty(shape), np.empty(shape)
        policy, ceiling = np.empty(shape, np.int32), np.empty(shape, np.int32)
        order, scan = SEARCHES[name]
        window = (self.options.window or WINDOW) if name == "local" else None
        narrow = name in ("divide", "binary", "monotone-concave")
        work = value.size * (16 if narrow else len(q.choices))
        work *= 1 if q.table.size else len(q.decisions)
        for stage in plans.plan(order, shape[1]):
            results = (value, reward, policy, ceiling)
            self.run(search.search, future, *stage, scan, window, *results, work=work)
        self.require_numbers(value, policy)
        return Sweep(value, reward, policy)

    def tabulate(self, states: Array, check: bool = True) -> Array:
        """The rewards of every choice, a row for each of the flat state numbers in `states`."""
        q = self.problem
        table = np.empty((len(states), len(q.choices)))
        work = table.size * len(q.decisions)
        threads.run(search.tabulate, (q, states, table), 2 * table.shape[1], work)
        if check and not table.max() < math.inf:
            k, j = np.argwhere(~(table < math.inf))[0]
            s, i = divmod(states[k], q.states.shape[1])
            raise bad_reward(self.model, s, self.state(i), q.choices[j])
        return table

    def rewards_of(self, policy: Array) -> Array:
        """The reward of the given choice in each state: a search that is bounded to just that."""
        policy = policy.astype(np.int32, order="C")
        i = np.arange(policy.shape[1], dtype=np.int32)
        stage = np.stack([i, i, i], axis=1), np.array([0, len(i)])
        value, reward = np.empty((2, *policy.shape))
        future = np.zeros((len(policy), len(self.problem.choices)))
        results = (value, reward, policy, policy)
        self.run(search.search, future, *stage, plans.ALL, None, *results, work=0)
        return reward

    def standing_still(self) -> Array | None:
        """The value of keeping the state as it is for ever, if that is feasible everywhere."""
        m, n = self.model._mn[0], self.problem.states.shape[1]
        stay = np.arange(n) + (len(self.problem.choices) - n) // 2  # Chebyshev adds two ends
        reward = self.rewards_of(np.tile(stay, (m, 1)))
        return reward + to_host(self._forever) @ reward if np.isfinite(reward).all() else None

    def require_numbers(self, value: Array, policy: Array) -> None:
        if not float(value.max()) < math.inf:
            s, i = np.argwhere(~(to_host(value) < math.inf))[0]
            choice = self.problem.choices[to_host(policy)[s, i]]
            raise bad_reward(self.model, s, self.state(i), choice)

    def state(self, i: int) -> Any:
        return points(self.model.grid)[i]

    def decide(self, chosen: Array) -> dict[str, Array]:
        """The best decisions, given the next states in ``chosen[s, i, :]``."""
        if self.model.decisions is None:
            return {}
        decision = np.zeros(chosen.shape[:2], np.int32)
        self.run(search.decide, chosen, decision, work=decision.size * len(self.problem.decisions))
        return {"decision": decision}

    def choices(self, sweep: Sweep) -> dict[str, Array]:
        index = to_host(sweep.policy)
        if self.model.decisions is None:
            return {"index": index}
        return {"index": index, **self.decide(self.problem.choices[index])}
