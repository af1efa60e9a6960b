"""Solutions on disk. The format is described in docs/file-format.md."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._files import write_atomically
from .._lottery import cells
from .._model import Model, as_tuple
from .._savings import Savings
from .._solvers.converge import nodes_of
from .._solvers.options import Options
from .._solvers.solution import HISTORY, Solution
from .._validate import Array
from ..shocks import Chain
from .common import require_solution

FORMAT, VERSION = "vfi-course solution", 1
_FACTS = ("converged", "iterations", "evaluations", "error_bound")


def _model_arrays(model: Model) -> dict[str, Array]:
    arrays = {"beta": np.array(model.beta)}
    for name in ("grid", "decisions"):
        arrays |= {f"{name}/{k}": axis for k, axis in enumerate(as_tuple(getattr(model, name)))}
    for name in ("params", "by_age"):
        arrays |= {f"{name}/{key}": np.asarray(x) for key, x in vars(getattr(model, name)).items()}
    if model.shock is not None:
        arrays |= {"shock/values": model.shock.values, "shock/P": model.shock.P}
    if model.survival is not None:
        arrays["survival"] = model.survival
    if isinstance(model, Savings):
        arrays |= {
            f"form/{x}": np.array(getattr(model, x)) for x in ("eta", "price", "weight", "constant")
        }
    return arrays


def save(solution: Solution, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a solution to one file of plain arrays, which either appears whole or not at all.

    Functions are not stored. An existing file is left alone unless `overwrite` is True.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "ramsey.npz")
    ...     vfi.save(vfi.solve(vfi.models.ramsey(n=50)), path)
    ...     vfi.load(path).value.shape
    (50,)
    """
    require_solution(solution)
    model = solution.model
    header = {
        "format": FORMAT,
        "version": VERSION,
        "options": dataclasses.asdict(solution._options),
        "tuples": [
            name for name in ("grid", "decisions") if isinstance(getattr(model, name), tuple)
        ],
        "horizon": model.horizon,
        "process": model._chain.process,
        **{name: getattr(solution, name) for name in _FACTS},
    }
    arrays: dict[str, Any] = {"history": np.asarray(solution.history), **_model_arrays(model)}
    arrays |= {f"data/{name}": x for name, x in solution._data.items()}
    if model.limits is not None:
        nodes = nodes_of(model, solution._options)[0]
        arrays["limits"] = np.array([age._limits_at(nodes, model._z()) for age in model._periods()])
    if hasattr(solution, "consumption"):
        arrays["consumption"] = solution.consumption
    text = json.dumps(header, default=lambda x: x.item())
    write_atomically(Path(path), lambda file: np.savez(file, header=text, **arrays), overwrite)


def load(path: str | os.PathLike[str], model: Model | None = None) -> Solution:
    """Read a solution that `save` wrote. Nothing in the file is run as code.

    The arrays, `policy_at`, `value_at`, simulation and distributions work as they did. For what
    needs the reward, such as `check` or `euler_errors`, pass the `model` too; its grids and
    parameters must be the saved ones.

    Examples
    --------
    >>> vfi.load("no such file.npz")
    Traceback (most recent call last):
    FileNotFoundError: [Errno 2] No such file or directory: 'no such file.npz'
    """
    damaged = f"{path} is damaged, or is not a saved solution"
    with open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(str(arrays["header"]))
            known, version = header["format"] == FORMAT, int(header["version"])
        except Exception as error:  # zip, NumPy and JSON each have errors of their own
            raise ValueError(f"{damaged} ({type(error).__name__}).") from None
    if not known:
        raise ValueError(f"{damaged}.")
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this release reads up to {VERSION}; "
            "upgrade vfi-course."
        )
    try:
        options = Options(**header["options"])
        solution = Solution(
            model=_skeleton(header, arrays, options),
            history=arrays["history"].astype(HISTORY).view(np.recarray),
            _options=options,
            _data=_group(arrays, "data"),
            **{name: header[name] for name in _FACTS},
        )
        _ = solution.value, solution.policy, solution.decision
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise ValueError(f"{damaged} ({type(error).__name__}: {error}).") from None
    if model is None:
        if "consumption" in arrays:
            vars(solution)["consumption"] = arrays["consumption"]
        return solution
    given = _model_arrays(model)
    for name in _model_arrays(solution.model) | given:
        x, y = arrays.get(name), given.get(name)
        if x is None and name.startswith("form/"):
            continue
        if (
            x is None
            or y is None
            or x.shape != y.shape
            or not np.allclose(x, y, rtol=1e-12, atol=1e-300)
        ):
            raise ValueError(f"{path} was saved from another model: {name} differs.")
    if (model.horizon, model.law is None) != (header["horizon"], solution.model.law is None):
        raise ValueError(f"{path} was saved from another model: its horizon or law differs.")
    return dataclasses.replace(solution, model=model)


def _group(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {name.split("/", 1)[1]: x for name, x in arrays.items() if name.startswith(prefix + "/")}


class _Absent:
    """Stands for a function that the file does not hold."""

    missing = "This solution was loaded without its functions; use vfi.load(path, model)."

    def __call__(self, *arguments: Any) -> float:
        raise ValueError(self.missing)


class _Skeleton(Model):
    """A model without its functions, whose limits are known at the nodes."""

    _nodes: Array
    _bounds: Array  # (period, low or high, shock, node)

    def _at_age(self, t: int) -> Any:
        age = super()._at_age(t)
        vars(age).update(_nodes=self._nodes, _bounds=self._bounds[t:])
        return age

    def _limits_at(self, a: Any, z: Any) -> Array:
        if self.limits is None:
            return super()._limits_at(a, z)
        rows = self._chain.values.reshape(self._mn[0], -1)
        s = (np.stack(as_tuple(z), axis=-1)[..., None, :] == rows).all(axis=-1).argmax(axis=-1)
        a, s = np.broadcast_arrays(a, s)
        i = cells(self._nodes, a)
        j = np.minimum(i + 1, len(self._nodes) - 1)
        left, right = self._bounds[0][:, s, i], self._bounds[0][:, s, j]
        with np.errstate(invalid="ignore"):
            line = left + (a - self._nodes[i]) / (self._nodes[j] - self._nodes[i]) * (right - left)
        return np.where(a == self._nodes[j], right, np.where(np.isfinite(line), line, left))


def _skeleton(header: dict[str, Any], arrays: dict[str, Array], options: Options) -> Model:
    def grid(name: str) -> Any:
        axes = tuple(_group(arrays, name).values())
        return axes if name in header["tuples"] else axes[0] if axes else None

    shock, process = _group(arrays, "shock"), header["process"]
    model = _Skeleton(
        _Absent(),
        grid("grid"),
        beta=float(arrays["beta"]),
        shock=Chain(shock["values"], shock["P"], process and tuple(process)) if shock else None,
        params={name: x if x.ndim else x.item() for name, x in _group(arrays, "params").items()},
        decisions=grid("decisions"),
        limits=_Absent() if "limits" in arrays else None,
        law=_Absent() if "data/targets" in arrays else None,
        horizon=header["horizon"],
        by_age=_group(arrays, "by_age"),
        survival=arrays.get("survival"),
    )
    vars(model).update(
        _nodes=nodes_of(model, options)[0], _bounds=arrays.get("limits", np.zeros(0))
    )
    return model
