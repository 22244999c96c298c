"""A recording as what a loop can do: arithmetic by row, picking rows, and adding them up.

The last axis of an array runs over independent calls. Its other axes are flattened into rows here.
A value with one row stands for any number of equal ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import getitem
from typing import Any

import numpy as np

from bayes_adt import tape
from bayes_adt.backend import Array
from bayes_adt.engines.replay.vectors import FUNCTIONS
from bayes_adt.tape import Recording, Traced


class Unsupported(Exception):
    """An operation that only NumPy can replay."""


@dataclass(frozen=True, eq=False)
class Value:
    rows: int


@dataclass(frozen=True, eq=False)
class Given(Value):
    """Entries of an array that is the same for all calls: a constant, or a recorded one."""

    source: Any
    index: Array


@dataclass(frozen=True, eq=False)
class Computed(Value):
    function: Any
    arguments: Sequence[Value]


@dataclass(frozen=True, eq=False)
class Picked(Value):
    source: Value
    index: Array


@dataclass(frozen=True, eq=False)
class Added(Value):
    """Each term is a value, and for each of its rows the row here that it is added to."""

    terms: Sequence[tuple[Value, Array]]


def _numbered(shape: Sequence[int]) -> Array:
    """The rows of an array of this shape."""
    return np.arange(math.prod(shape[:-1])).reshape(*shape[:-1], 1)


def _picked(source: Value, index: Array) -> Value:
    index = index.ravel()
    if source.rows == 1 or np.array_equal(index, np.arange(source.rows)):
        return source
    if isinstance(source, Picked):
        return Picked(len(index), source.source, source.index[index])
    if isinstance(source, Given):
        return Given(len(index), source.source, source.index[index])
    return Picked(len(index), source, index)


def _added(rows: int, *terms: tuple[Value, Array]) -> Value:
    if len(terms) == 1 and np.array_equal(terms[0][1].ravel(), np.arange(rows)):
        return terms[0][0]
    return Added(rows, [(value, index.ravel()) for value, index in terms])


class Rows:
    """`outputs` as values that follow from `state`, the recording's first input."""

    def __init__(self, recording: Recording) -> None:
        first = recording.inputs[0]
        self.state, self._calls = Value(math.prod(first.shape[:-1])), first.shape[-1]
        self._values = {first: self.state}
        needed = set(recording.outputs)
        for node in reversed(recording.nodes):
            if node in needed:
                needed.update(each for each in node.arguments if isinstance(each, Traced))
        for node in recording.nodes:
            if node in needed and any(map(self._differs_by_call, node.arguments)):
                if node.shape[-1:] != (self._calls,) or not math.prod(node.shape):
                    raise Unsupported
                self._values[node] = self._lowered(node)
        self.outputs = [
            Added(len(index), [(self._of(node), index)])
            for node in recording.outputs
            for index in [_numbered(node.shape).ravel()]
        ]

    def _differs_by_call(self, argument: Any) -> bool:
        return isinstance(argument, Traced) and argument in self._values

    def _of(self, argument: Any, shape: Sequence[int] | None = None) -> Value:
        """An argument's value, broadcast to `shape`."""
        own = np.shape(argument)
        if self._differs_by_call(argument):
            value = self._values[argument]
        elif own[-1:] in ((), (1,)):
            value = Given(math.prod(own), argument, np.arange(math.prod(own)))
        else:
            raise Unsupported
        if value.rows == 1 or shape is None or own[:-1] == shape[:-1]:
            return value
        return _picked(value, np.broadcast_to(_numbered(own), (*shape[:-1], 1)))

    def _lowered(self, node: Traced) -> Value:
        function, arguments = node.function, node.arguments
        if function in FUNCTIONS:
            values = [self._of(each, node.shape) for each in arguments]
            return Computed(max(each.rows for each in values), function, values)
        if function is np.ones_like:
            return self._of(1.0)
        if function in (getitem, tape.taken, tape.spread):
            own = _numbered(arguments[0].shape)
            if function is tape.spread:
                index = tape.spread(own, arguments[1], _numbered(node.shape))
            else:
                index = own[self._key(arguments[1], own, node.shape)]
            return _picked(self._of(arguments[0]), index)
        if function in (np.matmul, tape.sparse_product, tape.untaken):
            return self._multiplied(node, *arguments[:2])
        here = _numbered(node.shape)
        if function is tape.stacked:
            pairs = zip(arguments, here, strict=True)
            return _added(here.size, *((self._of(a, node.shape[1:]), to) for a, to in pairs))
        if function is tape.gathered:
            pairs = zip(arguments[1::2], arguments[2::2], strict=True)
            terms = [
                (self._of(part), here[self._key(key, here, part.shape)]) for key, part in pairs
            ]
            return _added(here.size, *terms)
        if function in (tape.summed, np.add.reduce):
            shape = arguments[0].shape
            axes = np.atleast_1d(arguments[-1]) % len(shape)
            kept = [1 if k in axes else size for k, size in enumerate(shape)]
            if len(shape) - 1 not in axes:
                index = np.broadcast_to(_numbered(kept), (*shape[:-1], 1))
                return _added(here.size, (self._of(arguments[0]), index))
        raise Unsupported

    def _key(self, key: Any, rows: Array, shape: Sequence[int]) -> Any:
        """`key`, if it leaves the calls' axis alone."""
        if isinstance(key, Traced) or rows[key].shape != (*shape[:-1], 1):
            raise Unsupported
        return key

    def _multiplied(self, node: Traced, matrix: Any, values: Traced) -> Value:
        """A matrix times the first axis of `values`, as a row for each of its entries."""
        if self._differs_by_call(matrix):
            raise Unsupported
        if node.function is np.matmul:
            if values.ndim != 2:
                raise Unsupported
            weights, (out, into) = matrix, np.indices(matrix.shape).reshape(2, -1)
        elif (entries := matrix.tocoo()).nnz:
            order = np.argsort(entries.col, kind="stable")
            weights, out, into = entries.data[order], entries.row[order], entries.col[order]
        else:
            return self._of(0.0)
        here = _numbered(node.shape)
        terms = _picked(self._of(values), _numbered(values.shape).reshape(-1, here[0].size)[into])
        if isinstance(weights, Traced) or np.any(weights != 1):
            index = np.repeat(np.arange(len(out)), here[0].size)
            terms = Computed(len(index), np.multiply, [Given(len(index), weights, index), terms])
        return _added(here.size, (terms, here[out]))
