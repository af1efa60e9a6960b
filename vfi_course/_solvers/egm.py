"""The endogenous grid method: choose a', and let the Euler equation say who would choose it.

    price u'(c) = beta E[v_a(a', z') | z] + mu,    v_a = resources_a u'(c) - limit_a mu

Here mu >= 0 is the multiplier of the lower limit on a'. No search is needed.
"""

import math

import numpy as np

from .._kernels.households import invert
from .._lottery import cells
from .._savings import Savings
from .._validate import EPS, Array
from .bellman import Sweep
from .fixed_point import fixed_point
from .interpolated import InterpolatedOperator
from .loop import Outcome, Record
from .options import Options

BLOCK = 10


class EndogenousGrid(InterpolatedOperator):
    model: Savings

    def __init__(self, model: Savings, options: Options) -> None:
        super().__init__(model, options)
        self._require_choice(model._cash < model.price * self.low)
        if (penniless := model._cash == model.price * self.low).any():
            s, i = np.argwhere(penniless)[0]
            raise ValueError(
                f"The state {model._describe(s, model.grid[i])} has no feasible choice with "
                "positive consumption, which method='egm' needs. Start the grid above it."
            )
        self.returns, self.drift = model._slopes_at(model.grid, model._z())
        self.returns = self.returns * model.weight
        self.grid, self.cash = np.array(model.grid), np.array(model._cash)

    def marginal_value(self, policy: Array) -> Array:
        """v_a under `policy`, leaving out the multiplier."""
        return self.returns * (self.cash - self.model.price * policy) ** -self.model.eta

    def step(self, marginal_value: Array) -> tuple[Array, Array]:
        """Today's policy and marginal value, from tomorrow's marginal value."""
        model, future = self.model, self.discounted @ marginal_value
        cost = model.weight * model.price
        with np.errstate(divide="ignore", over="ignore"):  # a worthless future: c is infinite
            c = (np.maximum(future, 0) / cost) ** (-1 / model.eta)
        policy, marginal = np.empty(c.shape), np.empty(c.shape)
        invert(c, self.grid, self.cash, self.low, model.price, model.eta, policy, marginal)
        result = self.returns * marginal
        if callable(model.limit):
            multiplier = np.maximum(
                cost * marginal - self.basis.evaluate((future, future), policy), 0
            )
            held = (policy <= self.low) & (self.low > model.grid[0])
            result -= np.where(held, self.drift * multiplier, 0)
        return policy, result

    def as_sweep(self, policy: Array, value: Array) -> Sweep:
        """One application of the policy's operator to `value`."""
        model = self.model
        c = model._cash - model.price * policy
        utility = np.log(c) if model.eta == 1 else c ** (1 - model.eta) / (1 - model.eta)
        self.evaluations += c.size
        sweep = Sweep(
            value, model.weight * utility + model.constant, policy, cells(model.grid, policy)
        )
        return sweep._replace(value=self.follow(sweep)(value, 1))


def iterate_egm(op: EndogenousGrid, value: Array, policy: Array | None) -> Outcome:
    """Iterate until the marginal value moves by less than ``tol * (1 - beta)``, relatively."""
    model, options = op.model, op.options
    if policy is None or (model._cash <= model.price * np.maximum(policy, op.low)).any():
        policy = op.low
    history: list[Record] = []
    limit = options.iteration_limit(model.beta)
    block = min(BLOCK, limit)

    def advance(x: Array) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore", divide="ignore"):
            for _ in range(block):
                old, x = x, op.step(x)[1]
                change = 1 - old / x
                low, high = change.min(), change.max()
                history.append((max(-low, high), high - low, x.size, 0))
        return x, change

    target = max(options.tol * (1 - model.beta), 500 * EPS)
    start = op.marginal_value(np.maximum(policy, op.low))
    x, size = fixed_point(advance, start, target, limit // block, patience=200)
    sweep = op.as_sweep(op.step(x)[0], value)
    value = op.evaluate_policy(sweep, options.tol * (1 - model.beta), direct=False)
    failure = (
        None if size <= target else f"the marginal value still moves by {size:.1e}. Raise max_iter"
    )
    return Outcome(value, sweep, value, history, math.inf, failure)
