"""Compile a user's function into a `ROW` function, and say why if that fails.

Only this short loop is compiled for a new reward. Inside it the compiler lifts out whatever
does not depend on the choice (``z * k**alpha``, say) and vectorises the rest.
"""

import linecache
import math
import re
import types
import warnings
from collections import namedtuple
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numba
import numpy as np

from .._functions import MissingParameter, Params, plain
from .._validate import Array
from .freeze import fingerprint, freeze
from .jit import ROW
from .logarithm import log

_compiled: dict[Hashable, Any] = {}  # also keeps the machine code alive

_ROW = """
def row(p, a, z, fixed, x, n, out):
    try:
        params, state, shock, other = {params}, {a}, {z}, {fixed}
        for j in range(n):
            {results} = function({arguments})
            {limits}
    except Exception:
        for j in range(n * {width}):
            out[j] = nan
"""


class Call(NamedTuple):
    """How to call a user's function. A size is a tuple's length, or 0 for a lone number."""

    arguments: str  # in terms of x (what varies along a row), state, shock, other and params
    x: int
    a: int
    z: int
    fixed: int = 0
    results: int = 0
    long: bool = False  # rows are long, so that a vectorised logarithm pays
    limited: bool = False  # the state is followed by the lowest and highest x allowed


def unpack(source: str, size: int, start: str = "") -> str:
    """Source code that reads a number, or a tuple of `size` numbers, from a flat array."""
    items = [f"{source}[{start}{k}]" for k in range(size or 1)]
    return f"({', '.join(items)},)" if size else items[0]


def pack(params: Params) -> Array:
    """All parameters in one flat array."""
    return np.concatenate([np.zeros(0), *(np.ravel(params[name]) for name in params)])


def unpack_params(params: Params, integers: bool) -> list[str]:
    """Source code that reads each parameter back from the flat array ``p``."""
    fields, start = [], 0
    for name in params:
        value, end = params[name], start + np.size(params[name])
        if isinstance(value, np.ndarray):
            fields.append(f"carray(p, {end})[{start}:].reshape({value.shape})")
        else:
            fields.append(
                f"int(p[{start}])" if integers and isinstance(value, int) else f"p[{start}]"
            )
        start = end
    return fields


def _build(function: Any, call: Call, names: tuple[str, ...], fields: tuple[str, ...]) -> Any:
    width = call.results or 1
    source = _ROW.format(
        params=f"Params({', '.join(fields)})",
        a=unpack("a", call.a),
        z=unpack("z", call.z),
        fixed=unpack("fixed", call.fixed) if "other" in call.arguments else 0,
        results=unpack("out", call.results, f"{width} * j + "),
        arguments=call.arguments.replace("x", unpack("x", call.x, f"{call.x or 1} * j + ")),
        limits="if (x[j] < a[1]) | (x[j] > a[2]): out[j] = -inf" if call.limited else "",
        width=width,
    )
    jit = numba.njit(
        error_model="numpy",
        forceinline=True,
        boundscheck=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )
    scope = {
        "function": freeze(function, jit, {math.log: log, np.log: log} if call.long else {}),
        "Params": namedtuple("Params", names),
        "carray": numba.carray,
        "nan": math.nan,
        "inf": math.inf,
        "__name__": __name__,
    }
    exec(source, scope)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        return numba.cfunc(ROW, error_model="numpy")(scope["row"])


def compiled(
    name: str, function: Any, call: Call, params: Params, build: Callable[..., Any] = _build
) -> Any:
    """Return ``build(function, ...)``, compiling it only if it was not compiled before.

    Parameters are doubles, so that ``eta=2`` and ``eta=2.5`` share their code. Only if that
    fails, as it does for an index, are the integers among them passed as integers.
    """
    if missing := getattr(function, "missing", None):
        raise ValueError(missing)
    if not isinstance(plain(function), types.FunctionType):
        raise ValueError(
            f"{name} must be a plain function or a lambda, since Numba cannot compile a "
            f"{type(function).__name__}. Pass the numbers that it needs in params."
        )
    key = (fingerprint(function), call, tuple(params))
    attempts = list(dict.fromkeys(tuple(unpack_params(params, flag)) for flag in (False, True)))
    known = [fields for fields in attempts if (_build, key, fields) in _compiled]
    for fields in known or attempts:
        try:
            for builder in (_build, build):  # the CPU's compiler settles the types for any other
                if (builder, key, fields) not in _compiled:
                    _compiled[builder, key, fields] = builder(function, call, tuple(params), fields)
            return _compiled[build, key, fields]
        except Exception as error:  # Numba raises many kinds, not all of them its own
            failure = error
    raise _explain(name, plain(function), call, params, failure) from None


def _explain(name: str, function: Any, call: Call, params: Params, error: Exception) -> ValueError:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    missing = re.search(r"Unknown attribute '(\w+)' of type Params", text)
    if missing:
        return MissingParameter.among(missing[1], params)
    code = function.__code__
    places = re.findall(r'File "([^"]+)", line (\d+)', text)
    places = [place for place in places if not re.search(r"[\\/]numba[\\/]|_kernels", place[0])]
    file, line = places[0] if places else ("<string>", 0)
    if (file, code.co_filename) != ("<string>",) * 2 and file == "<string>":
        file, line = code.co_filename, code.co_firstlineno  # the fault is in what it returns
    elif not places:
        line = code.co_firstlineno
    noise = ("Failed in", "During:", "File ", "Pass ")
    reasons = [x.strip() for x in text.splitlines() if x.strip() and not x.startswith(noise)]
    reason = reasons[0] if reasons else type(error).__name__
    if reason.endswith(":") and len(reasons) > 1:
        reason += " " + reasons[1].lstrip("> ")
    if "getitem" in reason:
        reason += "\nStates and shocks are floats, so write int(z) to use one as an index."
    wanted = f"a tuple of {call.results} numbers" if call.results else "one number"
    return ValueError(
        f"Numba cannot compile {name} at line {line} of {file}:\n"
        f"    {linecache.getline(file, int(line)).strip() or code.co_name}\n"
        f"Its reason: {reason}\n"
        f"{name} must return {wanted}, and may use numbers, tuples, math, most of NumPy and "
        "your own functions written the same way. Parameters are read as p.name."
    )
