"""Write a PyTensor graph of scalars and vectors as one Python function of plain loops.

PyTensor's own Numba backend compiles each operation apart, which takes over a minute for our
models, and allocates an array for each. As loops, the same graph compiles in seconds and runs
several times faster. A graph with an operation that is not known here raises `Unsupported`.
"""

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from string import Formatter
from typing import Any

import numpy as np

_INFIX = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "Pow": "**"}
_INFIX |= {"LT": "<", "GT": ">", "LE": "<=", "GE": ">=", "EQ": "==", "NEQ": "!="}
_CALLS = {
    **{name: f"math.{name.lower()}({{}})" for name in ("Exp", "Log", "Log1p", "Expm1", "Sqrt")},
    **{name: f"math.{name.lower()}({{}})" for name in ("Erf", "Erfc", "Tanh", "IsNan", "IsInf")},
    **{name: f"np.{name.lower()}({{}})" for name in ("Sin", "Cos", "Sinh", "Cosh", "Exp2")},
    **{name: f"np.{name.lower()}({{}})" for name in ("ArcTan", "ArcSinh", "Log2", "Log10")},
    **dict.fromkeys(("Maximum", "ScalarMaximum"), "max({}, {})"),
    **dict.fromkeys(("Minimum", "ScalarMinimum"), "min({}, {})"),
    # A truth value that is kept between loops comes back as a float.
    "AND": "({} != 0) & ({} != 0)",
    "OR": "({} != 0) | ({} != 0)",
    "Abs": "abs({})",
    "Sign": "np.sign({})",
    "Neg": "-{}",
    "Invert": "not {}",
    "Sqr": "{0} * {0}",
    "Reciprocal": "1.0 / {}",
    "Switch": "{1} if {0} else {2}",
    "Sigmoid": "1.0 / (1.0 + math.exp(-{}))",
    "Softplus": "max({0}, 0.0) + math.log1p(math.exp(-abs({0})))",
    "Log1mexp": "math.log(-math.expm1({}))",
    "GammaLn": "math.lgamma({})",
    "Psi": "digamma({})",
    "Erfcx": "erfcx({})",
}
_UNCHANGED = {"DimShuffle", "Alloc", "SpecifyShape", "CheckParameterValue", "Assert", "Identity"}
_UNCHANGED |= {"TensorFromScalar", "ScalarFromTensor", "ViewOp", "CheckAndRaise"}
_GATHER = {"AdvancedSubtensor", "AdvancedSubtensor1"}
_SCATTER = {"AdvancedIncSubtensor", "AdvancedIncSubtensor1"}
_SHORT_TUPLE = 30

_SPECIAL = """
def digamma(x):
    total = 0.0
    for _ in range(10):
        total, x = total - 1.0 / x, x + 1.0
    r = 1.0 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))


def erfcx(x):
    r = 0.5 / (x * x)
    far = (1.0 - r * (1.0 - 3.0 * r * (1.0 - 5.0 * r))) / (x * math.sqrt(math.pi))
    return math.exp(x * x) * math.erfc(x) if x < 25.0 else far

"""


class Unsupported(Exception):
    """The graph needs PyTensor's own backend."""


@dataclass(frozen=True)
class _Value:
    """A name in the code. It is ready in `stage`, and varies along `axis` unless that is None."""

    name: str
    stage: int = 0
    axis: str | None = None
    stored: bool = False
    """Whether it is an array. If not, it lives within one pass of its loop."""


def _operation(variable: Any) -> str:
    op = variable.owner.op
    name = type(op.scalar_op if type(op).__name__ == "Elemwise" else op).__name__
    # Gradients are full of sums over no axis at all.
    return "Identity" if name == "Sum" and variable.ndim == variable.owner.inputs[0].ndim else name


def _is_known_form(variable: Any, name: str) -> bool:
    """Many operations share a class with others, and differ only in a setting or an input."""
    op, inputs = variable.owner.op, variable.owner.inputs
    if name in ("AND", "OR", "Invert") and variable.dtype != "bool":
        return False
    if name in _CALLS:
        fields = [field for _, field, _, _ in Formatter().parse(_CALLS[name]) if field is not None]
        return len(inputs) == (fields.count("") or len(set(fields)))
    if name in _INFIX:
        # The sum of two truth values is their "or" to PyTensor, and may be 2 to Numba.
        return (name in ("Add", "Mul") or len(inputs) == 2) and not (
            name == "Add" and variable.dtype == "bool"
        )
    if name == "Cast":
        return variable.dtype == "float64" or (
            variable.dtype == "float32" and inputs[0].dtype in ("bool", "int8", "int16")
        )
    if name == "CumOp":
        return op.mode == "add"
    if name == "Subtensor":
        steps = [np.asarray(getattr(each, "data", 0)).tolist() for each in inputs[1:]]
        return str(op).endswith("{::step}") and steps == [-1]
    if name in _GATHER or name in _SCATTER:
        index = inputs[-1]
        return (
            len(inputs) == (2 if name in _GATHER else 3)
            and (index.owner, index.ndim, index.dtype[:3]) == (None, 1, "int")
            and not getattr(op, "set_instead_of_inc", False)
            and not getattr(op, "ignore_duplicates", False)
        )
    return name in {"Sum", "Second", "Recurrence", *_UNCHANGED}


class _Writer:
    """Each stage computes its scalars, and then runs one loop for each axis."""

    def __init__(self, inputs: Mapping[Any, str | None]) -> None:
        self.known = {
            v: _Value(f"a{k}", 0, axis, True) for k, (v, axis) in enumerate(inputs.items())
        }
        self.lengths = {v.axis: f"len({v.name})" for v in self.known.values() if v.axis}
        self.setup: list[str] = []
        self.blocks: dict[tuple[int, str], list[str]] = defaultdict(list)
        self.written: dict[object, _Value] = {}
        self.states: dict[Any, _Value] = {}
        self.length_of = cache(self._length_of)
        self.value_of = cache(self._value_of)

    def _length_of(self, variable: Any) -> str | None:
        """The axis that a variable spans, though its value may be the same all along it."""
        if variable.owner is None:
            return self.known[variable].axis if variable in self.known else None
        name, inputs = _operation(variable), variable.owner.inputs
        if name == "Sum":
            return None
        return next(
            filter(None, map(self.length_of, inputs[1:] if name in _GATHER else inputs)), None
        )

    def new(self, key: object, stage: int, axis: str | None, stored: bool = False) -> _Value:
        self.written[key] = value = _Value(f"v{len(self.written)}", stage, axis, stored)
        if stored:
            self.setup.append(f"{value.name} = np.zeros({self.lengths[str(axis)]})")
        return value

    def array(self, value: _Value, axis: str | None = None) -> _Value:
        if value.stored and value.axis:
            return value
        key = ("array", value, axis := value.axis or axis)
        if key not in self.written:
            kept = self.new(key, value.stage, axis, stored=True)
            self.emit(value.stage, axis, f"{kept.name}[i] = {value.name}")
        return self.written[key]

    def read(self, value: _Value, stage: int) -> str:
        if value.axis is None or (value.stage == stage and not value.stored):
            return value.name
        return f"{self.array(value).name}[i]"

    def emit(self, stage: int, axis: str | None, line: str) -> None:
        self.blocks[stage, axis or ""].append(line)

    def compute(self, template: str, operands: Sequence[_Value]) -> _Value:
        key = (template, *operands)
        if key not in self.written:
            stage = max(each.stage for each in operands)
            axis = next((each.axis for each in operands if each.axis), None)
            text = template.format(*(self.read(each, stage) for each in operands))
            self.emit(stage, axis, f"{self.new(key, stage, axis).name} = {text}")
        return self.written[key]

    def _value_of(self, variable: Any) -> _Value:
        if variable in self.known:
            return self.known[variable]
        if variable.owner is None and np.size(getattr(variable, "data", ())) == 1:
            number = np.asarray(variable.data).item()
            return _Value(f"({number!r})".replace("inf", "np.inf").replace("nan", "np.nan"))
        if variable.owner is None or variable.ndim > 1:
            raise Unsupported(str(variable))
        name, inputs = _operation(variable), variable.owner.inputs
        if not _is_known_form(variable, name):
            raise Unsupported(name)
        if name in _UNCHANGED or name == "Cast":
            return self.value_of(inputs[0])
        if name == "Second":
            return self.value_of(inputs[1])
        if name in _INFIX or name in _CALLS:
            template = _CALLS.get(name) or f" {_INFIX[name]} ".join(["{}"] * len(inputs))
            return self.compute(template, [self.value_of(each) for each in inputs])
        if name == "Recurrence":
            return self.states.get(variable) or self._recurrence(variable)
        return self._across(variable, name)

    def _recurrence(self, variable: Any) -> _Value:
        """The state is a scalar that each pass of the loop leaves to the next."""
        inputs, axis = variable.owner.inputs, self.length_of(variable)
        stage = max(self.value_of(each).stage for each in inputs)
        carried = self.new(("carried", variable), stage, None)
        self.setup.append(f"{carried.name} = 0.0")
        self.states[variable] = state = self.new(variable, stage, axis)
        self.emit(stage, axis, f"{state.name} = {carried.name}")
        after = self.value_of(variable.owner.op.step(variable, *inputs))
        self.emit(stage, axis, f"{carried.name} = {self.read(after, stage)}")
        return state

    def _across(self, variable: Any, name: str) -> _Value:
        """An operation that must wait for a loop to finish."""
        inputs = variable.owner.inputs
        axis = self.length_of(variable)
        first = self.value_of(inputs[0])
        along = self.length_of(inputs[0])
        if name == "Sum":
            if first.axis is None:
                return self.compute(f"{{}} * {self.lengths[along]}", [first]) if along else first
            total = self.new(variable, first.stage + 1, None)
            self.setup.append(f"{total.name} = 0.0")
            self.emit(first.stage, along, f"{total.name} += {self.read(first, first.stage)}")
            return total
        if name in _SCATTER:
            added = self.value_of(inputs[1])
            index = self.value_of(inputs[2])
            sums = self.new(variable, added.stage + 1, axis, stored=True)
            line = f"{sums.name}[{index.name}[i]] += {self.read(added, added.stage)}"
            self.emit(added.stage, index.axis, line)
            return self.compute("{} + {}", [first, sums])
        source = self.array(first, along)
        stage = source.stage + (source not in self.known.values())
        if name in _GATHER:
            index = self.value_of(inputs[1])
            return self.compute(f"{source.name}[{{}}]", [_Value(index.name, stage, axis, True)])
        result = self.new(variable, stage, axis, stored=True)
        if name == "Subtensor":
            self.emit(
                stage, axis, f"{result.name}[i] = {source.name}[{self.lengths[str(axis)]} - 1 - i]"
            )
        else:
            self.emit(
                stage, axis, f"{result.name}[i] = {result.name}[max(i - 1, 0)] + {source.name}[i]"
            )
        return result


def as_tuple(items: Sequence[str]) -> str:
    """Source code of a tuple, as a sum of short ones.

    Python builds a long tuple or list of arguments item by item, and Numba then compiles a new
    tuple for each item, which takes seconds.
    """
    starts = range(0, len(items), _SHORT_TUPLE)
    return " + ".join(f"({', '.join(items[k : k + _SHORT_TUPLE])},)" for k in starts)


def as_loops(inputs: Mapping[Any, str | None], outputs: Sequence[Any]) -> str:
    """Source code of `density(*inputs)`. `inputs` gives each one's axis; None for a scalar."""
    writer, limit = _Writer(inputs), sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 5000))
    try:
        results = [writer.value_of(output) for output in outputs]
        returned = [
            writer.array(value, writer.length_of(output)).name
            if output.ndim
            else f"float({value.name})"
            for value, output in zip(results, outputs, strict=True)
        ]
    finally:
        sys.setrecursionlimit(limit)
    lines = list(writer.setup)
    for (_, axis), block in sorted(writer.blocks.items()):
        lines += [f"for i in range({writer.lengths[axis]}):"] if axis else []
        lines += ["    " * bool(axis) + line for line in block]
    lines.append(f"return {as_tuple(returned)}")
    head = f"def density({', '.join(value.name for value in writer.known.values())}):"
    return _SPECIAL + "\n    ".join([head, *lines])
