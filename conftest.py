"""Names that the examples in docstrings take for granted."""

import math

import numpy as np
import pytest

import vfi_course


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(vfi=vfi_course, np=np, math=math)
