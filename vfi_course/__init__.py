from . import grids, models, shocks
from ._model import Model
from ._savings import Savings
from ._solvers.solution import Solution
from ._solvers.solve import solve
from ._validate import SolverWarning
