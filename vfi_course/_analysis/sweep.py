"""Many solves at once."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from .. import _validate as validate
from .._kernels import threads
from .._model import Model
from .._solvers.solution import Solution
from .._solvers.solve import solve


def _solve_case(model: Any, case: Mapping[str, Any], summary: Any, options: dict[str, Any]) -> Any:
    try:
        solution = solve(
            model.replace(**case) if isinstance(model, Model) else model(**case), **options
        )
        return solution if summary is None else summary(solution)
    except Exception as error:
        return error


def _work(job: bytes) -> bytes:
    import cloudpickle

    with threads.limited(1):  # the executor supplies the parallelism
        return cloudpickle.dumps(_solve_case(*cloudpickle.loads(job)))


def sweep(
    model: Model | Callable[..., Model],
    cases: Iterable[Mapping[str, Any]],
    *,
    executor: Executor | None = None,
    summary: Callable[[Solution], Any] | None = None,
    **options: Any,
) -> list[Any]:
    """Solve a model for each of several sets of parameters.

    Parameters
    ----------
    model : Model or function
        Each case is passed to ``model.replace``, or to the function, as keyword arguments.
    cases : iterable of mappings
    executor : concurrent.futures.Executor, optional
        Such as a ``ProcessPoolExecutor``, or a Dask client. Each worker then uses one thread, and
        functions from a notebook or ``__main__`` travel with the job. By default the cases run
        here one after another, each on every core.
    summary : function of a solution, optional
        Applied where the case is solved, so that only its result is sent back.
    **options
        Passed to `solve`.

    Returns
    -------
    list
        The results in the order of the cases. A case that failed has its exception in place of
        its result, and there is a warning.

    Examples
    --------
    >>> cases = [{"eta": 1}, {"eta": 2}, {"eta": 4}]
    >>> vfi.sweep(vfi.models.ramsey(n=100), cases, summary=lambda solution: solution.converged)
    [True, True, True]
    """
    listed = list(cases)
    if not all(isinstance(case, Mapping) for case in listed):
        raise ValueError(
            "cases must be a list of mappings, such as [{'beta': 0.9}, {'beta': 0.95}]."
        )
    if not (isinstance(model, Model) or callable(model)):
        raise ValueError("model must be a Model, or a function that returns one.")
    options = {"progress": False, **options}
    if executor is None:
        results = [_solve_case(model, case, summary, options) for case in listed]
    else:
        results = _farm_out(executor, [(model, case, summary, options) for case in listed])
    failed = [k for k, result in enumerate(results) if isinstance(result, BaseException)]
    if failed:
        validate.warn(
            f"{len(failed)} of {len(listed)} cases failed. The first, "
            f"{dict(listed[failed[0]])}: {results[failed[0]]}"
        )
    return results


def _farm_out(executor: Executor, jobs: list[Any]) -> list[Any]:
    import cloudpickle

    def guarded(action: Callable[[Any], Any], argument: Any) -> Any:
        try:  # a job may not pickle, or its worker may die
            return argument if isinstance(argument, Exception) else action(argument)
        except Exception as error:
            return error

    futures = [
        guarded(lambda job: executor.submit(_work, cloudpickle.dumps(job)), job) for job in jobs
    ]
    return [
        guarded(lambda future: cloudpickle.loads(future.result()), future) for future in futures
    ]
