"""A recording as machine code, which does as many calls at once as a vector has lanes.

LLVM is given finished vector code, so it needs a tenth of a second where Numba would need ten.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.processor import features, target
from bayes_adt.engines.replay.passes import Area, Passes
from bayes_adt.engines.replay.plain import Plain
from bayes_adt.engines.replay.rows import Added, Rows
from bayes_adt.parallel import in_threads, threads
from bayes_adt.tape import Recording, Traced

_ALIGNMENT = 64
_WORTH_A_THREAD = 25_000
"""The rows of all passes."""


def vector_bytes() -> int:
    return 64 if "+avx512f" in features().split(",") else 32


@lru_cache(32)
def _compiled(source: str) -> tuple[Any, Any]:
    """The function, and the owner of its memory."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), target(effort=1))
    engine.finalize_object()
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)
    return kind(engine.get_function_address("run")), engine


class _Workspace:
    """What one thread's calls write to."""

    def __init__(self, area: Area, rows: Rows, dtype: Any, lanes: int) -> None:
        starts, size = area.starts()
        raw = np.zeros(size * lanes + _ALIGNMENT, dtype)
        raw = raw[-raw.ctypes.data % _ALIGNMENT // dtype.itemsize :]
        work = raw[: size * lanes].reshape(size, lanes)
        place = {value: work[at : at + value.rows] for value, at in starts.items()}
        self.state, self.outputs = place[rows.state], [place[each] for each in rows.outputs]
        self.totals = [work[: len(area.single)]]
        self.totals += [place[value] for value in area.long if isinstance(value, Added)]
        self.address = work.ctypes.data


class _Kernel:
    """The code for one precision, with its buffers."""

    def __init__(self, recording: Recording, rows: Rows, dtype: Any) -> None:
        self.lanes = vector_bytes() // dtype.itemsize
        passes = Passes(rows, dtype, self.lanes)
        self.run, self._owner = _compiled(passes.source)
        count = threads() if passes.rows > _WORTH_A_THREAD else 1
        self.spaces = [
            _Workspace(passes.areas["work"], rows, dtype, self.lanes) for _ in range(count)
        ]

        starts, size = passes.areas["indices"].starts()
        self.indices = np.zeros(size, np.int32)
        for key, at in starts.items():
            self.indices[at : at + len(passes.indices[key])] = passes.indices[key]

        self.given, size = passes.areas["numbers"].starts()
        self.numbers, self.table = np.zeros(size, dtype), passes.table()
        self.pointers = [a.ctypes.data for a in (self.numbers, self.indices, self.table)]
        self.nodes = list({v.source: 0 for v in self.given if isinstance(v.source, Traced)})
        self.prepare = Plain(replace(recording, outputs=self.nodes))
        self.arrays: Sequence[Array] | None = None

    def _take(self, arrays: Sequence[Array]) -> None:
        found = dict(zip(self.nodes, self.prepare(np.empty(0), *arrays), strict=True))
        with np.errstate(over="ignore"):
            for value, at in self.given.items():
                source = found[value.source] if isinstance(value.source, Traced) else value.source
                self.numbers[at : at + value.rows] = np.ravel(source)[value.index]
        self.arrays = arrays

    def __call__(self, states: Array, *arrays: Array) -> list[Array]:
        if self.arrays is None or any(a is not b for a, b in zip(arrays, self.arrays, strict=True)):
            self._take(arrays)
        count = states.shape[1]
        found = [np.empty((len(each), count), states.dtype) for each in self.spaces[0].outputs]
        firsts = range(0, count, self.lanes)
        shares = min(len(self.spaces), len(firsts))

        def share(k: int) -> None:
            space = self.spaces[k]
            for first in firsts[k::shares]:
                calls, used = slice(first, first + self.lanes), min(count - first, self.lanes)
                for each in space.totals:
                    each.fill(0)
                space.state[:, :used] = states[:, calls]
                self.run(space.address, *self.pointers)
                for whole, part in zip(found, space.outputs, strict=True):
                    whole[:, calls] = part[:, :used]

        list((in_threads if shares > 1 else map)(share, range(shares)))
        return found


class Machine:
    """Like `Plain`, for a first argument with two axes. The others must not be changed in place."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._rows = recording, Rows(recording)
        self._kernels: dict[Any, _Kernel] = {}

    def __call__(self, states: Array, *arrays: Array) -> Sequence[Array]:
        if states.dtype not in self._kernels:
            self._kernels[states.dtype] = _Kernel(self._recording, self._rows, states.dtype)
        found = zip(
            self._kernels[states.dtype](states, *arrays), self._recording.outputs, strict=True
        )
        return [each.reshape(*node.shape[:-1], -1) for each, node in found]
