"""Gradients of NumPy formulas: record the operations once, with their adjoints, to be replayed.

PyTensor does this too. But importing it and compiling one of our densities takes seconds, where
recording takes 0.05 s; and the fast posterior exists so as not to wait for that.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from operator import getitem
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import sparse, special

from bayes_adt.backend import Array


class Traced(NDArrayOperatorsMixin):
    """An array whose operations are recorded. `value` is an example of it."""

    def __init__(
        self,
        tape: dict[Any, "Traced"],
        value: Any,
        function: Any = None,
        arguments: Sequence[Any] = (),
    ) -> None:
        self.tape, self.value, self.function, self.arguments = tape, value, function, arguments
        self.shape, self.ndim = np.shape(value), np.ndim(value)
        self.varies: bool = any(isinstance(each, Traced) and each.varies for each in arguments)
        self.varies &= np.asarray(value).dtype.kind == "f"

    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **options: Any) -> Any:
        if method != "__call__" or set(options) - {"out"}:
            return NotImplemented
        first, last = arguments[0], arguments[-1]
        if ufunc is np.power and _is(last, 2):
            return _record(np.square, first)
        neutral = {np.add: 0, np.multiply: 1, np.subtract: 0, np.true_divide: 1}.get(ufunc)
        if neutral is not None and _is(last, neutral):
            return first
        if ufunc in (np.add, np.multiply) and _is(first, neutral):
            return last
        return _record(ufunc, *arguments)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function in (np.ndim, np.shape):
            return getattr(self, function.__name__)
        if function is np.take:
            rows, index = arguments
            picking = sparse.eye_array(len(rows), format="csr")[index.ravel()].T.tocsr()
            return _record(taken, rows, index, picking)
        if function is np.stack:
            return _record(stacked, *arguments[0])
        if function in (np.sum, np.cumsum):
            return _record({np.sum: np.add.reduce}.get(function, function), self, options["axis"])
        return _record(function, *arguments) if function in _RULES else NotImplemented

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("A recorded array has no plain values.")

    def __getitem__(self, key: Any) -> Any:
        return _record(getitem, self, key)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))


def _is(argument: Any, number: float | None) -> bool:
    return isinstance(argument, int | float) and argument == number


def _record(function: Any, *arguments: Any) -> Any:
    tape = next(each.tape for each in arguments if isinstance(each, Traced))
    arguments = tuple(a.item() if isinstance(a, np.floating) else a for a in arguments)
    key = (function, *((a,) if isinstance(a, int | float) else id(a) for a in arguments))
    if key not in tape:
        value = function(*(a.value if isinstance(a, Traced) else a for a in arguments))
        tape[key] = Traced(tape, value, function, arguments)
    return tape[key]


def elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    """A user's function. If it cannot be recorded, its gradient comes from differences."""
    try:
        return function(*arguments)
    except (TypeError, ValueError, AttributeError):
        if not any(isinstance(each, Traced) for each in arguments):
            raise
    return _record(function, *arguments)


def sparse_product(matrix: Any, values: Any) -> Any:
    """A sparse matrix times the first axis of `values`."""
    if isinstance(values, Traced):
        return _record(sparse_product, matrix, values)
    flat = values.reshape(len(values), math.prod(values.shape[1:]))
    return (matrix @ flat).reshape(matrix.shape[0], *values.shape[1:])


def taken(values: Array, index: Array, _: Any) -> Array:
    return values.take(index, axis=0)


def untaken(picking: Any, gradient: Array, leading: int) -> Array:
    return sparse_product(picking, gradient.reshape(-1, *gradient.shape[leading:]))


def stacked(*rows: Array) -> Array:
    return np.stack(np.broadcast_arrays(*rows))


def spread(gradient: Array, axis: Any, like: Array) -> Array:
    return np.broadcast_to(np.expand_dims(gradient, axis), like.shape)


def gathered(like: Array, *pairs: Any) -> Array:
    """The gradient of an array, from pairs of a key and the gradient of what it picked."""
    total = np.zeros_like(like)
    for key, gradient in zip(pairs[::2], pairs[1::2], strict=True):
        total[key] += gradient
    return total


def summed(gradient: Array, extra: int, axes: tuple[int, ...]) -> Array:
    return np.add.reduce(gradient, axes, keepdims=True)[(0,) * extra]


def _by_differences(function: Any, k: int, *arguments: Any) -> Array:
    x = arguments[k]
    step = np.finfo(x.dtype).eps ** (1 / 3) * (np.abs(x) + 1e-3)
    up, down = (function(*arguments[:k], x + each, *arguments[k + 1 :]) for each in (step, -step))
    return (up - down) / (2 * step)


# For each argument: its gradient, from the result's gradient g, the result y, and the arguments.
_RULES: dict[Any, Sequence[Callable[..., Any] | None]] = {
    np.add: (lambda g, *_: g, lambda g, *_: g),
    np.subtract: (lambda g, *_: g, lambda g, *_: -g),
    np.multiply: (lambda g, y, a, b: g * b, lambda g, y, a, b: g * a),
    np.true_divide: (lambda g, y, a, b: g / b, lambda g, y, a, b: -(g / b * y)),
    np.power: (
        lambda g, y, a, b: g * b * a ** (b - 1),
        lambda g, y, a, b: g * y * np.log(a + 1e-37),
    ),
    np.matmul: (None, lambda g, y, a, b: np.transpose(a) @ g),
    np.transpose: (lambda g, *_: np.transpose(g),),
    np.negative: (lambda g, *_: -g,),
    np.square: (lambda g, y, a: 2 * g * a,),
    np.sqrt: (lambda g, y, a: 0.5 * g / y,),
    np.exp: (lambda g, y, a: g * y,),
    np.expm1: (lambda g, y, a: g * (y + 1),),
    np.log: (lambda g, y, a: g / a,),
    np.log1p: (lambda g, y, a: g / (1 + a),),
    np.absolute: (lambda g, y, a: g * np.sign(a),),
    np.maximum: (lambda g, y, a, b: g * (a > b), lambda g, y, a, b: g * (a <= b)),
    np.fmax: (
        lambda g, y, a, b: g if _is(b, -np.inf) else g * (a > b),
        lambda g, y, a, b: g * (a <= b),
    ),
    np.minimum: (lambda g, y, a, b: g * (a < b), lambda g, y, a, b: g * (a >= b)),
    special.expit: (lambda g, y, a: g * y * (1 - y),),
    special.log_expit: (lambda g, y, a: g * special.expit(-a),),
    special.gammaln: (lambda g, y, a: g * special.psi(a),),
    np.where: (
        None,
        lambda g, y, c, *_: np.where(c, g, 0.0),
        lambda g, y, c, *_: np.where(c, 0.0, g),
    ),
    np.add.reduce: (lambda g, y, a, axis: _record(spread, g, axis, a),),
    np.cumsum: (lambda g, y, a, axis: np.cumsum(g[::-1], axis=0)[::-1],),
    taken: (lambda g, y, a, index, picking: _record(untaken, picking, g, index.ndim),),
    sparse_product: (None, lambda g, y, matrix, a: sparse_product(matrix.T.tocsr(), g)),
}


def _pulled(node: Traced, k: int, gradient: Traced) -> Traced:
    """The gradient of the k-th argument of `node`, in that argument's shape."""
    if node.function is stacked:
        found = gradient[k]
    elif rule := _RULES.get(node.function, [None] * (k + 1))[k]:
        found = rule(gradient, node, *node.arguments)
    else:
        found = gradient * _record(_by_differences, node.function, k, *node.arguments)
    shape = node.arguments[k].shape
    extra = found.ndim - len(shape)
    axes = tuple(j for j, size in enumerate((1,) * extra + shape) if size < found.shape[j])
    return _record(summed, found, extra, axes) if found.shape != shape else found


def _gradient(total: Traced, variable: Traced) -> Traced:
    whole: dict[Traced, Traced] = {total: _record(np.ones_like, total)}
    picked: dict[Traced, list[Any]] = {}

    def add(node: Traced, gradient: Traced) -> None:
        whole[node] = whole[node] + gradient if node in whole else gradient

    for node in reversed(list(total.tape.values())):
        if node in picked:
            add(node, _record(gathered, node, *picked[node]))
        if node not in whole or not node.varies or node.function is None:
            continue
        first = node.arguments[0]
        if node.function is getitem:
            picked.setdefault(first, []).extend([node.arguments[1], whole[node]])
        elif (
            node.function is np.square
            and first.function is np.maximum
            and _is(first.arguments[1], 0)
        ):
            # A squared ramp is flat where it is cut off, so its gradient needs no mask.
            add(first.arguments[0], _pulled(node, 0, whole[node]))
        else:
            for k, each in enumerate(node.arguments):
                if isinstance(each, Traced) and each.varies:
                    add(each, _pulled(node, k, whole[node]))
    return whole.get(variable, 0.0 * variable)


@dataclass(frozen=True, eq=False)
class Recording:
    """Operations in the order in which they were done."""

    nodes: list[Traced]
    inputs: list[Traced]
    outputs: list[Traced]


def recorded(function: Callable[..., Any], examples: Sequence[Array], gradient: bool) -> Recording:
    """A function of arrays. Its outputs are its value and, if asked, its gradient by the first.

    The last axis of that array and of the outputs runs over independent calls.
    """
    tape: dict[Any, Traced] = {}
    inputs = [tape.setdefault(k, Traced(tape, each)) for k, each in enumerate(examples)]
    inputs[0].varies = True
    with np.errstate(all="ignore"):
        outputs = [function(*inputs)]
        outputs += [_gradient(outputs[0], inputs[0])] if gradient else []
    # On a large test, the examples in between would hold gigabytes.
    for node in set(tape.values()) - {*inputs, *outputs}:
        node.value = None
    return Recording(list(tape.values()), inputs, outputs)
