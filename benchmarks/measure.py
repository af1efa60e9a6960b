"""Timing, and the rows of the table."""

import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple


class Row(NamedTuple):
    case: str
    ours: str
    peer: str
    ratio: str
    accuracy: str
    memory: str = ""


def duel(*runners: Callable[[], Any], rounds: int = 5) -> tuple[list[float], list[Any]]:
    """Median warm seconds and the result of each runner. They take turns, to share any noise."""
    results = [runner() for runner in runners]
    times: list[list[float]] = [[] for _ in runners]
    for _ in range(rounds):
        for runner, record in zip(runners, times):
            start = time.perf_counter()
            runner()
            record.append(time.perf_counter() - start)
    return [statistics.median(record) for record in times], results


def fresh(program: str, **options: Any) -> float:
    """Seconds that a new Python process takes to run `program`."""
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", program], check=True, **options)
    return time.perf_counter() - start


def peak(action: Callable[[], Any]) -> float:
    """The most megabytes that `action` holds at once, beyond what the process held before."""
    tracemalloc.start()
    action()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size / 1e6


def with_peak(row: Row, action: Callable[[], Any]) -> Row:
    return row._replace(memory=f"{peak(action):.1f} MB")


def seconds(x: float) -> str:
    return f"{x:.2f} s" if x >= 1 else f"{1000 * x:.0f} ms"


def versus(case: str, ours: float, name: str, peer: float, accuracy: str) -> Row:
    return Row(case, seconds(ours), f"{name}: {seconds(peer)}", f"{peer / ours:.1f}", accuracy)


def alone(case: str, ours: float, accuracy: str = "") -> Row:
    return Row(case, seconds(ours), "", "", accuracy)
