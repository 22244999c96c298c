"""A NumPy formula, recorded as what a loop can do: arithmetic by row, picking rows, adding them up.

`engines/compiled` differentiates a recording and turns it into machine code. PyTensor does both,
but importing it and compiling one of our densities takes from seconds to minutes.

A formula is recorded for one point: the last axis of its first argument has length 1.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import sparse

from bayes_adt.backend import Array


@dataclass(frozen=True, eq=False)
class Value:
    """A flat array. One with a single row stands for any number of equal rows."""

    rows: int
    inputs: Sequence["Value"] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Given(Value):
    """Entries of an array that is the same for all points."""

    source: Array | int
    """A constant, or the place of a further argument of the formula."""
    index: Array

    def numbers(self, arguments: Sequence[Array]) -> Array:
        source = arguments[self.source] if isinstance(self.source, int) else self.source
        return np.ravel(source)[self.index]


@dataclass(frozen=True, eq=False, kw_only=True)
class Computed(Value):
    """An element-wise function of the inputs."""

    function: Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Picked(Value):
    """Rows of the one input."""

    index: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Added(Value):
    """For each input, `targets` has the row here that each of its rows is added to."""

    targets: Sequence[Array]
    lag: int = 0
    """For a cumulative sum: each row also gets the total that stands so many rows before it."""


def in_order(outputs: Sequence[Value]) -> Iterator[Value]:
    """The outputs and all that they need, each value after its inputs."""
    seen, stack = set[Value](), [(each, False) for each in outputs]
    while stack:
        value, ready = stack.pop()
        if ready:
            yield value
        elif value not in seen:
            seen.add(value)
            stack += [(value, True), *((each, False) for each in reversed(value.inputs))]


def _numbered(shape: Sequence[int]) -> Array:
    return np.arange(math.prod(shape)).reshape(shape)


def is_number(argument: Any, number: float | None) -> bool:
    return isinstance(argument, int | float) and argument == number


class Traced(NDArrayOperatorsMixin):
    """An array whose operations are recorded. `index` has the row of `value` for each entry."""

    def __init__(self, tape: "Tape", value: Value, index: Array) -> None:
        self.tape, self.value, self.index = tape, value, np.asarray(index)
        self.shape, self.ndim = self.index.shape, self.index.ndim

    def flat(self, shape: Sequence[int] | None = None) -> Value:
        """The entries in order, once broadcast to `shape`."""
        if shape is None or self.index.size == 1:
            return self.tape.picked(self.value, self.index.ravel())
        return self.tape.picked(self.value, np.broadcast_to(self.index, shape).ravel())

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **options: Any) -> Any:
        if method != "__call__" or set(options) - {"out"}:
            return NotImplemented
        first, last = arguments[0], arguments[-1]
        if ufunc is np.matmul:
            return _matrix_product(first, last)
        if ufunc is np.power and is_number(last, 2):
            return np.square(first)
        neutral = {np.add: 0, np.multiply: 1, np.subtract: 0, np.true_divide: 1}.get(ufunc)
        if is_number(last, neutral):
            return first
        if ufunc in (np.add, np.multiply) and is_number(first, neutral):
            return last
        return self.tape.computed(ufunc, *arguments)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function in (np.ndim, np.shape):
            return function(self.index)
        if function in (np.take, np.transpose, np.reshape):
            return Traced(self.tape, self.value, function(self.index, *arguments[1:], **options))
        if function is np.where:
            return self.tape.computed(np.where, *arguments)
        if function is np.stack:
            shape = np.broadcast_shapes(*map(np.shape, arguments[0]))
            targets = _numbered((len(arguments[0]), *shape))
            return self.tape.added(targets.shape, list(zip(arguments[0], targets, strict=True)))
        if function is np.sum:
            kept = np.sum(self.index, **options, keepdims=True).shape
            targets = np.broadcast_to(_numbered(kept), self.shape)
            return np.reshape(
                self.tape.added(kept, [(self, targets)]), np.sum(self.index, **options).shape
            )
        if function is np.cumsum and options == {"axis": 0}:
            terms = [(self, _numbered(self.shape))]
            return self.tape.added(self.shape, terms, lag=self.index[0].size)
        return NotImplemented

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("A recorded array has no plain values.")

    def __getitem__(self, key: Any) -> Any:
        return Traced(self.tape, self.value, self.index[key])

    def __len__(self) -> int:
        return self.shape[0]


class Tape:
    """Makes the values of one recording. One that is asked for twice is made once."""

    def __init__(self) -> None:
        self._known: dict[Any, Value] = {}

    def array(self, value: Value, shape: Sequence[int]) -> Any:
        index = np.broadcast_to(0, shape) if value.rows == 1 else _numbered(shape)
        return Traced(self, value, index)

    def given(self, source: Array | int, shape: Sequence[int]) -> Any:
        rows = math.prod(shape)
        return self.array(Given(rows, source=source, index=np.arange(rows)), shape)

    def traced(self, argument: Any) -> Traced:
        if isinstance(argument, Traced):
            return argument
        return self.given(np.asarray(argument, float), np.shape(argument))

    def picked(self, value: Value, index: Array) -> Value:
        if value.rows == 1 or np.array_equal(index, np.arange(value.rows)):
            return value
        found: Value
        if isinstance(value, Given):
            found = Given(len(index), source=value.source, index=value.index[index])
        elif isinstance(value, Picked):
            found = Picked(len(index), value.inputs, index=value.index[index])
        else:
            found = Picked(len(index), [value], index=index)
        return self._known.setdefault((value, hash(index.tobytes())), found)

    def computed(self, function: Any, *arguments: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        inputs = [self.traced(each).flat(shape) for each in arguments]
        key = [a if np.isscalar(a) else value for a, value in zip(arguments, inputs, strict=True)]
        found = Computed(max(each.rows for each in inputs), inputs, function=function)
        return self.array(self._known.setdefault((function, *key), found), shape)

    def added(self, shape: Sequence[int], terms: Sequence[tuple[Any, Array]], lag: int = 0) -> Any:
        """An array of zeros, to which each term's entries are added in the rows that it names."""
        rows, terms = math.prod(shape), [(term, to) for term, to in terms if to.size]
        if not terms:
            return np.zeros(shape)
        inputs = [self.traced(term).flat(to.shape) for term, to in terms]
        targets = [to.ravel() for _, to in terms]
        if len(terms) == 1 and not lag and np.array_equal(targets[0], np.arange(rows)):
            return self.array(inputs[0], shape)
        return self.array(Added(rows, inputs, targets=targets, lag=lag), shape)


def elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    """A user's function. If its steps cannot be recorded, it is recorded as one."""
    try:
        return function(*arguments)
    except (TypeError, ValueError, AttributeError):
        if not (tapes := [each.tape for each in arguments if isinstance(each, Traced)]):
            raise
    return tapes[0].computed(function, *arguments)


def sparse_product(matrix: Any, values: Any) -> Any:
    """A sparse matrix times the first axis of `values`."""
    shape = (matrix.shape[0], *values.shape[1:])
    if not isinstance(values, Traced):
        return (matrix @ values.reshape(len(values), math.prod(shape[1:]))).reshape(shape)
    entries = matrix.tocoo()
    terms = values[entries.col]
    if np.any(entries.data != 1):
        terms = terms * entries.data.reshape(-1, *[1] * (values.ndim - 1))
    return values.tape.added(shape, [(terms, _numbered(shape)[entries.row])])


def _matrix_product(matrix: Any, values: Any) -> Any:
    if isinstance(matrix, Traced):
        return np.sum(matrix[:, :, None] * values, axis=1)
    # Along the diagonals, no addition has to wait for the one before it.
    rows, columns = np.nonzero(matrix)
    order = np.argsort(rows + columns, kind="stable")
    places = rows[order], columns[order]
    return sparse_product(sparse.coo_array((matrix[places], places), matrix.shape), values)
