"""Generated code as machine code, against Python running the same text."""

import math

import numpy as np
import pytest
from scipy import special

from bayes_adt.engines.nuts import loops
from bayes_adt.engines.nuts.lowering import lowered
from bayes_adt.engines.nuts.native import Native

POINTS = np.array([-2.5, -0.3, 0.0, 0.4, 1.0, 7.5, 40.0, np.inf, np.nan])
TEMPLATES = [*loops._CALLS.values(), *(f"{{}} {sign} {{}}" for sign in loops._INFIX.values())]
SOURCE = """
def density():
    return ({},)

def log_density(size, point_, gradient_, value_, buffer):
    point, gradient = carray(point_, size), carray(gradient_, size)
    for i in range(size // {count}):
        x, y = point[2 * i], point[2 * i + 1]
{lines}
    return 0

def copy(size, _, point, out, buffer):
    return 0
"""


def compiled(formulas, pairs):
    count = max(len(formulas), 2)
    lines = [f"        gradient[{count} * i + {k}] = {each}" for k, each in enumerate(formulas)]
    source = loops._SPECIAL + SOURCE.format(0, count=count, lines="\n".join(lines))
    point = np.resize(np.ravel(pairs), count * len(pairs))
    found = Native.of("test", {"test.py": source.encode()}).evaluate(np.zeros(1), point)[1]
    return found.reshape(len(pairs), count)


def test_every_operation_of_the_loops_gives_pythons_answer():
    formulas = [each.format("x", "y", "x") for each in TEMPLATES]
    pairs = [(x, y) for x in POINTS for y in POINTS]
    exec(loops._SPECIAL, scope := {"math": math, "np": np})
    compared = 0
    for (x, y), row in zip(pairs, compiled(formulas, pairs), strict=True):
        for formula, found in zip(formulas, row, strict=True):
            try:
                with np.errstate(all="ignore"):
                    expected = eval(formula, scope | {"x": x, "y": y})
            except (ValueError, OverflowError):
                continue
            assert found == pytest.approx(float(expected), nan_ok=True), (formula, x, y)
            compared += 1
    assert compared > 0.9 * len(pairs) * len(formulas)


def test_the_special_functions_are_scipys():
    x = np.geomspace(1e-3, 1e3, 40)
    found = compiled(["digamma(x)", "erfcx(x)"], np.column_stack([x, x]))
    assert pytest.approx(np.array([special.psi(x), special.erfcx(x)]), rel=1e-8) == found.T


@pytest.mark.parametrize("line", ["while a: pass", "a = unknown(a)", "a = [a]"])
def test_other_python_is_refused(line):
    with pytest.raises(NotImplementedError):
        lowered(f"def f(a):\n    {line}\n    return a", {"f": 1})
