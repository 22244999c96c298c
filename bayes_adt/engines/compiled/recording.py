"""Record a formula, and evaluate the recording in NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bayes_adt.backend import Array
from bayes_adt.engines.compiled.gradient import gradient
from bayes_adt.tape import Added, Computed, Given, Picked, Tape, Value, in_order

_CHUNK = 160_000
"""The numbers in the largest array of one NumPy pass."""


def _summing(value: Added) -> list[Any]:
    """For each term, the matrix that adds its rows up."""
    return [
        sparse.csr_array(
            (np.ones(len(target), np.float32), (target, np.arange(len(target)) % term.rows)),
            (value.rows, term.rows),
        )
        for term, target in zip(value.inputs, value.targets, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class Recording:
    """A function of points, one a column, and of further arrays. It keeps the points' precision."""

    point: Value
    outputs: list[Added]
    shapes: list[tuple[int, ...]]
    """Of the outputs, without the points' axis."""

    @classmethod
    def of(
        cls, formula: Callable[..., Any], size: int, *arrays: Array, with_gradient: bool
    ) -> "Recording":
        """The outputs are the formula's value and, if asked, its gradient by the point."""
        tape = Tape()
        point = tape.array(Value(size), (size, 1))
        with np.errstate(all="ignore"):
            found = [formula(point, *(tape.given(k, a.shape) for k, a in enumerate(arrays)))]
            if with_gradient:
                found.append(gradient(found[0], point))
        outputs = [
            Added(each.index.size, [each.flat()], targets=[np.arange(each.index.size)])
            for each in found
        ]
        return cls(point.value, outputs, [each.shape[:-1] for each in found])

    @cached_property
    def values(self) -> list[Value]:
        return list(in_order(self.outputs))

    @cached_property
    def _sums(self) -> dict[Value, list[Any]]:
        return {value: _summing(value) for value in self.values if isinstance(value, Added)}

    def shaped(self, outputs: Sequence[Array]) -> list[Array]:
        return [each.reshape(*shape, -1) for each, shape in zip(outputs, self.shapes, strict=True)]

    def __call__(self, points: Array, *arrays: Array) -> list[Array]:
        width = _CHUNK // max(value.rows for value in self.values)
        # NumPy is slow along a short last axis, so a large test is done a column at a time.
        width = width if width >= 16 else 1
        with np.errstate(all="ignore"):
            found = [
                self._evaluated(points[:, k : k + width], arrays)
                for k in range(0, points.shape[1], width)
            ]
        return self.shaped([np.hstack(each) for each in zip(*found, strict=True)])

    def _evaluated(self, points: Array, arrays: Sequence[Array]) -> list[Array]:
        last_use = {each: value for value in self.values for each in value.inputs}
        known = {self.point: points}
        found: Any
        for value in self.values:
            inputs = [known[each] for each in value.inputs]
            if isinstance(value, Given):
                found = value.numbers(arrays)[:, None]
            elif isinstance(value, Computed):
                found = value.function(*inputs)
            elif isinstance(value, Picked):
                found = inputs[0][value.index]
            elif isinstance(value, Added):
                found = sum(a @ b for a, b in zip(self._sums[value], inputs, strict=True))
                if value.lag:
                    found = np.cumsum(found.reshape(value.rows // value.lag, -1), axis=0)
            else:
                continue
            known[value] = np.asarray(found, points.dtype).reshape(value.rows, -1)
            for each in set(value.inputs):
                if last_use[each] is value:
                    del known[each]
        return [known[each] + np.zeros_like(points[:1]) for each in self.outputs]
