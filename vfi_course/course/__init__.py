"""The course's tooling: exercise checks, notebooks and grading. Nothing numerical imports it."""

from ._checks import checks

__all__ = ["checks"]
