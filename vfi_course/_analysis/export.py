"""A model in the form that QuantEcon solves."""

from typing import Any

import numpy as np

from .. import _validate as validate
from .._lottery import lottery, transitions
from .._model import Model, as_tuple, like, points
from .._solvers.law import LawOperator
from .._solvers.options import Options
from .._solvers.searching import SearchOperator


def to_discrete_dp(model: Model) -> Any:
    """Return a small model as a ``quantecon.markov.DiscreteDP``, in state-action form.

    Its states are in the order of ``solution.value.ravel()``. An action is the flat index of the
    next grid point, with decisions maximised out; under a law of motion, that of the decision.

    Examples
    --------
    >>> model = vfi.models.stochastic_growth(n=30, m=3)
    >>> result = vfi.to_discrete_dp(model).solve()
    >>> np.allclose(result.v, vfi.solve(model).value.ravel())
    True
    """
    from quantecon.markov import DiscreteDP
    from scipy import sparse

    if not isinstance(model, Model) or model.horizon:
        raise ValueError("to_discrete_dp needs a Model with an infinite horizon.")
    (m, n), P = model._mn, model._chain.P
    count = len(points(model.decisions)) if model.law else n
    validate.require_memory(
        "A DiscreteDP of this size", (80 + 36 * m) * m * n * count, "Use a smaller grid."
    )
    order = np.arange(m * n).reshape(m, n).T.ravel()  # our number of each of their states
    if model.law is None:
        rewards = SearchOperator(model, Options()).tabulate(order)
        states, actions = np.nonzero(rewards > -np.inf)
        Q = sparse.kron(sparse.identity(n), P, format="csr")[actions * m + states % m]
    else:
        columns, blocks = [], []
        for d in points(model.decisions):
            only = model.replace(decisions=like(model.decisions, d[:, None]))
            sweep = LawOperator(only, Options()).sweep(np.zeros((m, n)), "brute")
            ahead = lottery(as_tuple(model.grid), np.moveaxis(sweep.detail, -1, 0))
            columns.append(sweep.reward.ravel()[order])
            blocks.append(transitions(P, *ahead)[order][:, order])
        rewards = np.stack(columns, axis=1)
        states, actions = np.nonzero(rewards > -np.inf)
        Q = sparse.vstack(blocks, format="csr")[actions * m * n + states]
    if len(np.unique(states)) < m * n:
        i, s = divmod(int(np.argmin((rewards > -np.inf).any(axis=1))), m)
        where = model._describe(s, points(model.grid)[i])
        raise ValueError(
            f"DiscreteDP needs a feasible choice in every state, and {where} has none."
        )
    return DiscreteDP(rewards[states, actions], Q, model.beta, states, actions)
