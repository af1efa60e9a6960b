"""Test declared monotonicity and concavity on every choice of a sample of states."""

import math
from typing import Any

import numpy as np

from .._validate import EPS, Array
from .searching import SearchOperator

BUDGET = 30_000  # evaluations of the reward; a small problem is examined whole


class Sample:
    """The objective at evenly spread states, for the discounted values `future` of each choice."""

    def __init__(self, op: SearchOperator, future: Array, budget: int = BUDGET) -> None:
        q, self.op = op.problem, op
        m, n = len(future), q.states.shape[1]
        count = min(max(budget // (len(q.choices) * len(q.decisions)), 6), m * n)
        spread = (np.arange(count) * (math.sqrt(5) - 1) / 2 % 1 * m * n).astype(np.intp)
        self.states = np.arange(count) if count == m * n else np.unique([*spread, m * n - 1])
        self.rewards = op.tabulate(self.states)
        self.s, self.i = np.divmod(self.states, n)
        self.objective = self.rewards + future[self.s]
        self.best = self.objective.argmax(axis=1)
        rows = np.arange(len(self.best))
        self.highest = self.objective[rows, self.best]
        size = abs(self.rewards[rows, self.best]) + abs(future[self.s, self.best])
        self.noise = 256 * EPS * np.where(np.isfinite(size), size, 0)

    def _where(self, rows: Any) -> str:
        k = np.flatnonzero(rows)[0]
        return self.op.model._describe(self.s[k], self.op.state(self.i[k]))

    def not_monotone(self, value: Array) -> str | None:
        """Evidence that a search which relied on monotonicity, and found `value`, missed."""
        missed = self.highest - self.noise > value[self.s, self.i]
        rows = np.arange(1, len(self.best))
        kept_up = self.objective[rows, self.best[:-1]] >= (self.highest - self.noise)[1:]
        falls = (self.s[1:] == self.s[:-1]) & (self.best[1:] < self.best[:-1]) & ~kept_up
        falls &= self.objective[rows - 1, self.best[1:]] < (self.highest - self.noise)[:-1]
        if missed.any():
            return f"at {self._where(missed)} a choice that monotonicity rules out is the best"
        return (
            f"the best choice falls on the way to {self._where(np.append(False, falls))}"
            if falls.any()
            else None
        )

    def not_concave(self) -> str | None:
        """Evidence of a reward that bends upward, or of a second peak far from the first."""
        u, x = self.rewards, self.op.problem.choices[:, 0]
        with np.errstate(invalid="ignore"):
            if self.op.model.decisions is None:
                share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
                chord = u[:, :-2] + share * (u[:, 2:] - u[:, :-2])
                bends = chord - u[:, 1:-1] > 1e-9 * abs(chord) + 64 * self.noise[:, None] + 1e-13
                if bends.any():
                    return (
                        f"at {self._where(bends.any(axis=1))} the reward is not concave in a_next"
                    )
            # A value function on a grid has small ripples, so compare points some way apart.
            f = self.objective[:, :: max(len(x) // 40, 3)]
            rising = np.diff(f) > self.noise[:, None]
            falling = np.maximum.accumulate(np.diff(f) < -self.noise[:, None], axis=1)
            valley = (rising & falling).any(axis=1)
        return f"at {self._where(valley)} the objective has two peaks" if valley.any() else None
