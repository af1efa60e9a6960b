"""Run one submission through nbval, with the course's own checks put back."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ._notebooks import KERNEL
from ._source import Chapter
from ._submissions import checked_in, defines

_FIRST = "from vfi_course.course._watch import restrain as _restrain; _restrain()"
Verdict = tuple[str, str]  # status, message


class Limits(NamedTuple):
    cell: float  # seconds
    notebook: float  # seconds
    memory: float  # bytes


class Cell(NamedTuple):
    source: str
    exercise: str | None = None  # set if the cell is one of the course's checks


def with_checks(code: list[str], chapter: Chapter) -> list[Cell]:
    """The student's cells, and each check after the last cell that defines its function."""
    cells = []
    for source in code:
        claimed = checked_in(source)
        if not claimed:
            cells.append(Cell(source))
        elif any(defines(source, x.name) for x in chapter.exercises):  # an answer in a check
            cells.append(Cell(source.replace("@checks(", "(lambda *a, **k: None)(")))
    for exercise in chapter.exercises:
        places = [
            k for k, x in enumerate(cells) if not x.exercise and defines(x.source, exercise.name)
        ]
        others = [x.name for x in chapter.exercises if x is not exercise]
        place = places[-1] + 1 if places else len(cells)
        # Helpers may follow the function, so wait until the next exercise begins.
        while place < len(cells) and not any(defines(cells[place].source, x) for x in others):
            place += 1
        cells.insert(place, Cell(exercise.check, exercise.name))
    return cells


def _events(log: Path) -> list[dict[str, Any]]:
    events = []
    for line in log.read_text(encoding="utf-8", errors="replace").splitlines():
        with contextlib.suppress(ValueError):  # the last line may be half written
            events.append(dict(json.loads(line)))
    return events


def _supervise(process: psutil.Popen, log: Path, limits: Limits, deadline: float) -> Verdict | None:
    """Wait for the run to end. Return the reason if it had to be stopped."""
    family: set[psutil.Process] = {process}
    cell, since = None, time.monotonic()
    try:
        while process.poll() is None:
            time.sleep(0.1)
            last: dict[str, Any] = next(
                (x for x in reversed(_events(log)) if "started" in x or "ended" in x), {}
            )
            if last.get("started") != cell:
                cell, since = last.get("started"), time.monotonic()
            try:
                children = [
                    x
                    for x in process.children(recursive=True)
                    if x.status() != psutil.STATUS_ZOMBIE
                ]
                family.update(children)
                memory = sum(x.memory_info().rss for x in [process, *children])
            except psutil.NoSuchProcess:
                continue
            if time.monotonic() > deadline:
                return "timeout", f"the notebook ran for over {limits.notebook:g} s"
            if cell and time.monotonic() - since > limits.cell:
                return "timeout", f"it ran for over {limits.cell:g} s"
            if memory > limits.memory:
                return "crashed", f"it used over {limits.memory / 1e6:g} MB of memory"
            if cell and not children and "started" in _events(log)[-1]:
                return "crashed", "the kernel died"
        return None
    finally:
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def _run_once(
    cells: list[Cell], limits: Limits, seed: int, deadline: float
) -> tuple[list[dict[str, Any]], Verdict | None]:
    import nbformat

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder, log = Path(name, "work"), Path(name, "log")
        folder.mkdir()
        log.touch()
        (folder / "pytest.ini").touch()
        sources = [cell.source.encode(errors="replace").decode() for cell in cells]
        book = nbformat.v4.new_notebook(
            cells=[*map(nbformat.v4.new_code_cell, sources)], metadata={"kernelspec": KERNEL}
        )
        nbformat.write(book, folder / "submission.ipynb")
        plugins = ["-p", "nbval.plugin", "-p", f"{__package__}._watch"]
        flags = ["--nbval-lax", "--nbval-current-env", "--nbval-cell-timeout=1e6"]
        command = [sys.executable, "-m", "pytest", *plugins, *flags, "submission.ipynb"]
        environment = {
            key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")
        }
        environment |= {
            "VFI_GRADING_LOG": str(log),
            "VFI_GRADING_SEED": str(seed),
            "VFI_PROGRESS": "0",
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        }
        quiet = subprocess.DEVNULL
        process = psutil.Popen(
            command, cwd=folder, env=environment, stdin=quiet, stdout=quiet, stderr=quiet
        )
        stopped = _supervise(process, log, limits, deadline)
        return _events(log), stopped


def run(
    code: list[str], chapter: Chapter, limits: Limits, seed: int
) -> tuple[dict[str, Verdict], list[str]]:
    """A verdict for each exercise, and notes on the other cells.

    A cell that hangs or kills the kernel is dropped and the notebook is run again, so that it
    costs only the exercise that it belongs to.
    """
    cells = [Cell(_FIRST), *with_checks(code, chapter)]
    verdicts: dict[str, Verdict] = {}
    notes: dict[str, str] = {}
    deadline = time.monotonic() + limits.notebook
    while any(cell.exercise for cell in cells):
        events, stopped = _run_once(cells, limits, seed, deadline)
        current, said = 0, None
        for event in events:
            if "started" in event:
                current, said = event["started"], None
            elif "status" in event and event.get("exercise") == cells[current].exercise:
                said = (event["status"], event["message"])
            elif "ended" in event and (name := cells[current].exercise):
                trusted = said is not None and (said[0] == "passed") == (event["error"] is None)
                verdicts[name] = (
                    said
                    if said and trusted
                    else ("error", f"The check could not run ({event['error']}).")
                )
            elif (
                "ended" in event
                and event["error"]
                and not event["error"].startswith("NotImplementedError")
            ):
                source = cells[current].source
                notes[source] = (
                    f"The cell that begins {source.strip()[:40]!r} raised {event['error']}."
                )
                for exercise in chapter.exercises:
                    if defines(source, exercise.name):
                        notes[exercise.name] = notes[source]
        if stopped is None or current == 0 or time.monotonic() > deadline:
            if current == 0 and time.monotonic() <= deadline:
                raise OSError(
                    "nbval could not start a kernel. Try: python -m pytest --nbval-lax NOTEBOOK"
                )
            rest = (
                (stopped[0], f"Stopped because {stopped[1]}.")
                if stopped
                else ("error", "The check did not run.")
            )
            verdicts = {x.name: rest for x in chapter.exercises} | verdicts
            break
        culprit = cells[current]
        message = f"The cell that begins {culprit.source.strip()[:40]!r} was stopped: {stopped[1]}."
        if culprit.exercise:
            verdicts[culprit.exercise] = (stopped[0], f"The function was stopped: {stopped[1]}.")
        else:
            notes[culprit.source] = message
            lost = [x.name for x in chapter.exercises if defines(culprit.source, x.name)]
            verdicts = {name: (stopped[0], message) for name in lost} | verdicts
        cells = [x for k, x in enumerate(cells) if k != current and x.exercise not in verdicts]
    for exercise in chapter.exercises:  # a function that is missing because its cell failed
        if (note := notes.pop(exercise.name, None)) and verdicts[exercise.name][0] == "blank":
            verdicts[exercise.name] = ("error", note)
    return verdicts, list(notes.values())
