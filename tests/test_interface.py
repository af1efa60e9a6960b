"""The public interface, the direction of imports, and the README's example."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import vfi_course as vfi
import vfi_course.course
from vfi_course._analysis.cycles import Moments
from vfi_course._analysis.equilibrium import Equilibrium
from vfi_course._analysis.inequality import CrossSection
from vfi_course._analysis.race import Entry
from vfi_course._analysis.report import Finding, Report
from vfi_course._analysis.simulate import Simulation
from vfi_course._analysis.transition import Transition
from vfi_course.course._cli import _parser

PACKAGE = Path(vfi.__file__).parent
MODULES = [vfi, vfi.grids, vfi.shocks, vfi.models, vfi_course.course]
# Not exported, but users read the attributes of what functions return.
RESULTS = [CrossSection, Entry, Equilibrium, Finding, Moments, Report, Simulation, Transition]


def exported():
    for module in MODULES:
        for name in module.__all__:
            if not inspect.ismodule(thing := getattr(module, name)):
                yield f"{module.__name__}.{name}", thing


def members(kind):
    names = {*vars(kind), *getattr(kind, "__annotations__", ())}
    return sorted(name for name in names if not name.startswith("_"))


def interface():
    def call(thing):
        bare = [x.replace(annotation=x.empty) for x in inspect.signature(thing).parameters.values()]
        return str(inspect.Signature(bare))

    def attributes(name, kind):
        for member in members(kind):
            value = vars(kind).get(member)
            yield f"{name}.{member}" + (call(value) if inspect.isfunction(value) else "")

    for name, thing in exported():
        yield name + ("" if thing in (vfi.SolverWarning, vfi.Solution) else call(thing))
        if inspect.isclass(thing):
            yield from attributes(name, thing)
    for kind in RESULTS:
        yield from attributes(f"result {kind.__name__}", kind)
    (commands,) = _parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        yield " ".join(["vfi-course", name, *parser._option_string_actions])


def test_the_interface_is_the_recorded_one():
    assert list(interface()) == Path(__file__).with_name("interface.txt").read_text().splitlines()


def test_everything_public_is_documented():
    page = (PACKAGE.parent / "book" / "api.md").read_text().replace("()\n", "\n")
    for name, thing in exported():
        assert ">>>" in thing.__doc__, name
        assert f":: {name}\n" in page or f"automodule:: {name.rpartition('.')[0]}\n" in page, name


def test_imports_point_one_way():
    layers = {"_kernels": 1, "_solvers": 2, "_analysis": 3, "models": 4, "_plots": 5, "course": 6}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.parse(path.read_text("utf-8")).body if parts != ("__init__",) else ():
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for target in (
                    [node.module.split(".")[0]] if node.module else [x.name for x in node.names]
                ):
                    assert layers.get(target, 0) <= layers.get(parts[0], 0), (path, target)


def test_heavy_libraries_wait_until_they_are_needed():
    program = "import sys, vfi_course; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True
    ).stdout.split()
    assert "vfi_course" in loaded
    assert not {"quantecon", "matplotlib", "cupy", "scipy.sparse", "vfi_course.course"} & set(
        loaded
    )


def test_the_readme_example():
    scope = {}
    text = (PACKAGE.parent / "README.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.S)[1], scope)
    assert vfi.check(scope["solution"]).ok
