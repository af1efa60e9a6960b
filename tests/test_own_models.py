"""Models that are not in the book, written from the documentation alone."""

import math

import numpy as np
import pytest
from problems import assert_optimal
from scipy.optimize import brentq

import vfi_course as vfi


def test_job_search():
    # The state is the wage of the job held, or 0. The shock is this period's offer.
    def reward(job_next, job, offer, p):
        if job > 0:
            return job if job_next == job else -math.inf
        return p.benefit if job_next == 0 else offer if job_next == offer else -math.inf

    wages = np.arange(1, 31)
    model = vfi.Model(
        reward, np.arange(31), beta=0.95, shock=vfi.shocks.iid(wages), params={"benefit": 5}
    )
    solution = vfi.solve(model)
    reservation = brentq(lambda w: w - 5 - 19 * np.maximum(wages - w, 0).mean(), 1, 30)
    assert np.array_equal(solution.policy[0] > 0, wages > reservation)
    assert vfi.check(solution).ok


def test_a_fixed_cost_of_adjustment():
    def profit(k_next, k, z, p):
        investment = k_next - 0.9 * k
        return z * k**0.6 - investment - (p.cost if abs(investment) > 1e-9 else 0)

    grid = 80 * 0.9 ** (np.arange(90)[::-1] / 3)  # so that doing nothing stays on the grid
    model = vfi.Model(
        profit,
        grid,
        beta=0.95,
        shock=vfi.shocks.ar1(3, rho=0.8, innovation_std=0.05),
        params={"cost": 0.3},
    )
    solution = vfi.solve(model)
    assert_optimal(solution)
    mass = vfi.stationary_distribution(solution)
    assert (
        0.5 < mass[np.isclose(solution.policy, 0.9 * grid[:, None])].sum() < 1
    )  # lumpy investment


def test_inventories():
    def profit(order, stock, demand, p):
        if stock + order > 20:
            return -math.inf
        sales = 0.0
        for k in range(len(p.chance)):
            sales += p.chance[k] * min(k, stock + order)
        return sales - 0.2 * order - 0.03 * stock - (1.0 if order > 0 else 0.0)

    chance = np.array([0.2, 0.3, 0.3, 0.2])
    model = vfi.Model(
        profit,
        range(21),
        beta=0.97,
        shock=vfi.shocks.iid(range(4), chance),
        params={"chance": chance},
        decisions=range(21),
        law=lambda order, stock, z, demand, p: max(stock + order - demand, 0),
    )
    solution = vfi.solve(model)
    orders = solution.decision[:, 0]
    last = np.flatnonzero(orders)[-1]  # Scarf's rule: order up to one level, from below a threshold
    assert 0 < last < 10 and len(set(orders[: last + 1] + np.arange(last + 1))) == 1
    assert solution.value.ravel() == pytest.approx(vfi.to_discrete_dp(model).solve().v)
    assert vfi.check(solution).ok
