"""Evaluate a PyTensor graph on recorded arrays, so that it can become machine code.

A recorded array has the axes of its PyTensor variable, and then the axis of the points.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Tensor
from bayes_adt.tape import Traced

_ELEMENTWISE: dict[str, Callable[..., Tensor]] = {
    "Add": lambda *terms: sum(terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "AND": np.multiply,
    "OR": np.maximum,
    "Invert": lambda x: 1 - x,
    "Reciprocal": lambda x: 1 / x,
    "Softplus": lambda x: -special.log_expit(-x),
    "Log1mexp": lambda x: np.log(-np.expm1(x)),
    "IsNan": lambda x: x != x,
    "IsInf": lambda x: abs(x) == np.inf,
    "Clip": lambda x, lower, upper: np.minimum(np.maximum(x, lower), upper),
    "Second": lambda like, x: x * np.ones(np.shape(like)),
    "Identity": lambda x: x,
}
"""PyTensor names the NumPy or SciPy function of each other element-wise operation."""
_CHECKS = {"CheckParameterValue", "CheckAndRaise", "Assert", "SpecifyShape", "ViewOp"}
"""They pass their first input on. An impossible value gives a density that is not finite."""
_REARRANGING = {"DimShuffle", "Alloc", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"}


def _performed(node: Any, inputs: list[Any]) -> Array:
    """By PyTensor's own Python code."""
    outputs: list[list[Any]] = [[None]]
    node.op.perform(node, inputs, outputs)
    return np.asarray(outputs[0][0])


def _operand(value: Tensor) -> Tensor:
    if isinstance(value, Traced):
        return value
    return float(value.item()) if value.size == 1 else value[..., None].astype(float)


def _elementwise(op: Any, inputs: list[Tensor]) -> Tensor:
    if type(op).__name__ == "Cast" and op.o_type.dtype.startswith("float"):
        return _operand(inputs[0])
    function = _ELEMENTWISE.get(type(op).__name__)
    if function is None and not getattr(op, "nfunc_spec", None):
        raise NotImplementedError(str(op))
    if function is None:
        module, _, name = op.nfunc_spec[0].rpartition(".")
        function = getattr(special if module else np, name)
    return function(*map(_operand, inputs))


def _scanned(node: Any, value_of: Callable[[Any], Tensor]) -> Tensor:
    """The start, and the state after each step, of a scan as `TensorBackend.scan` makes it."""
    op, (buffer,) = node.op, node.op.outer_sitsot(node.inputs)
    start = _operand(value_of(buffer.owner.inputs[1])[0])
    sequences = [_operand(value_of(each)) for each in op.outer_seqs(node.inputs)]
    others = [value_of(each) for each in op.outer_non_seqs(node.inputs)]

    def step(state: Tensor, *entries: Tensor) -> Tensor:
        tape = next(each.tape for each in (state, *entries) if isinstance(each, Traced))
        inputs = [*map(tape.traced, [*entries, state]), *others]
        return evaluated(op.inner_outputs[0], dict(zip(op.inner_inputs, inputs, strict=True)))

    return np.stack([start, *NUMPY.scan(step, sequences, start)])


def evaluated(output: Any, given: Mapping[Any, Tensor]) -> Tensor:
    """Raises `NotImplementedError` on an operation that cannot be recorded."""
    known = dict(given)

    def value_of(variable: Any) -> Tensor:
        if variable not in known:
            known[variable] = computed(variable)
        return known[variable]

    def computed(variable: Any) -> Tensor:
        if (node := variable.owner) is None:
            return np.asarray(getattr(variable, "get_value", lambda: variable.data)())
        if (name := type(node.op).__name__) in _CHECKS:
            return value_of(node.inputs[0])
        if name == "Scan":
            return _scanned(node, value_of)
        inputs = list(map(value_of, node.inputs))
        if not any(isinstance(each, Traced) for each in inputs):
            return _performed(node, inputs)
        first = inputs[0]
        if name == "Elemwise":
            tape = next(each.tape for each in inputs if isinstance(each, Traced))
            return tape.traced(_elementwise(node.op.scalar_op, inputs))
        if name in ("Shape", "Shape_i"):
            return _performed(node, [first.index[..., 0]])
        if name in _REARRANGING and not any(isinstance(each, Traced) for each in inputs[1:]):
            index = _performed(node, [first.index[..., 0].astype(float), *inputs[1:]])
            return Traced(first.tape, first.value, index.astype(int)[..., None])
        if name == "Sum":
            return np.sum(
                first, axis=tuple(range(first.ndim - 1)) if node.op.axis is None else node.op.axis
            )
        if name == "CumOp" and node.op.mode == "add" and variable.ndim == 1:
            return np.cumsum(first, axis=0)
        raise NotImplementedError(str(node.op))

    return value_of(output)
