"""Value function iteration: from a return function to a solution you can trust.

Write a `Model` (or a `Savings` model, or take one from `models`), `solve` it, and `check` it.
"""

from . import grids, models, shocks
from ._analysis.check import check
from ._analysis.cycles import cycle_statistics
from ._analysis.distribution import cohort, stationary_distribution
from ._analysis.equilibrium import equilibrium
from ._analysis.euler import euler_errors, kink, multiplier
from ._analysis.export import to_discrete_dp
from ._analysis.inequality import cross_section
from ._analysis.race import race
from ._analysis.simulate import impulse_response, simulate
from ._analysis.storage import load, save
from ._analysis.sweep import sweep
from ._analysis.transition import transition
from ._model import Model
from ._savings import Savings
from ._solvers.solution import Solution
from ._solvers.solve import solve
from ._validate import SolverWarning

__version__ = "0.1.0"

__all__ = [
    "Model", "Savings", "Solution", "SolverWarning", "check", "cohort", "cross_section",
    "cycle_statistics", "equilibrium", "euler_errors", "grids", "impulse_response", "kink", "load",
    "models", "multiplier", "race", "save", "shocks", "simulate", "solve",
    "stationary_distribution", "sweep", "to_discrete_dp", "transition",
]  # fmt: skip
