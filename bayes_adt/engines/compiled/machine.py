"""A recording as machine code, which evaluates as many points at once as a vector has lanes.

LLVM is given finished vector code, so it needs a tenth of a second where Numba would need ten.
"""

import ctypes
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.compiled.passes import Passes
from bayes_adt.engines.compiled.recording import Recording
from bayes_adt.parallel import in_threads, threads
from bayes_adt.tape import Added
from bayes_adt.warning import Severity, WarningText

SLOW_WAY = WarningText(
    "The model could not be turned into machine code here, so it was fitted the slow way. The "
    "answer is as good.",
    code="slow way",
    severity=Severity.NUMERICAL,
)
_ALIGNMENT = 64
_WORTH_A_THREAD = 25_000
"""The rows of all passes."""


@cache
def _features() -> str:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_features().flatten()


def vector_bytes() -> int:
    return 64 if "+avx512f" in _features().split(",") else 32


@lru_cache(32)
def assembled(source: str) -> Any:
    """The owner of the machine code for `source`, which gives its functions' addresses."""
    # Some systems forbid new machine code, and would end a process that ran any.
    llvm.check_jit_execution()
    features, target = _features(), llvm.Target.from_triple(llvm.get_process_triple())
    processor = target.create_target_machine(llvm.get_host_cpu_name(), features, opt=1, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), processor)
    engine.finalize_object()
    return engine


class _Workspace:
    """What one thread writes to."""

    def __init__(self, kernel: "Kernel", dtype: Any) -> None:
        raw = np.zeros(kernel.size * kernel.lanes + _ALIGNMENT, dtype)
        raw = raw[-raw.ctypes.data % _ALIGNMENT // dtype.itemsize :]
        work = raw[: kernel.size * kernel.lanes].reshape(kernel.size, kernel.lanes)
        place = {value: work[at : at + value.rows] for value, at in kernel.starts.items()}
        self.points = place[kernel.recording.point]
        self.outputs = [place[each] for each in kernel.recording.outputs]
        self.totals = [work[: sum(value.rows == 1 for value in place)]]
        self.totals += [rows for v, rows in place.items() if isinstance(v, Added) and v.rows > 1]
        self.address = work.ctypes.data


class Kernel:
    """The code for one precision and one number of lanes, with its buffers."""

    def __init__(self, recording: Recording, lanes: int | None, dtype: Any) -> None:
        self.recording, self.lanes = recording, lanes or vector_bytes() // dtype.itemsize
        passes = Passes(recording, dtype, self.lanes)
        self._engine = assembled(passes.source)
        self.address = self._engine.get_function_address("run")
        self.starts, self.size = passes.areas["work"].starts()
        count = threads() if passes.rows > _WORTH_A_THREAD and self.lanes > 1 else 1
        self._spaces = [_Workspace(self, dtype) for _ in range(count)]

        starts, size = passes.areas["indices"].starts()
        self._indices = np.zeros(size, np.int32)
        for key, at in starts.items():
            self._indices[at : at + len(passes.indices[key])] = passes.indices[key]
        self._given, size = passes.areas["numbers"].starts()
        self._numbers, self._table = np.zeros(size, dtype), passes.table()
        self.pointers = [each.ctypes.data for each in (self._numbers, self._indices, self._table)]
        self._arrays: Sequence[Array] | None = None

    def __call__(self, points: Array, *arrays: Array) -> list[Array]:
        if self._arrays is None or list(map(id, arrays)) != list(map(id, self._arrays)):
            with np.errstate(over="ignore"):
                for value, at in self._given.items():
                    self._numbers[at : at + value.rows] = value.numbers(arrays)
            self._arrays = arrays
        count, run = points.shape[1], ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)(self.address)
        found = [np.empty((each.rows, count), points.dtype) for each in self.recording.outputs]
        firsts = range(0, count, self.lanes)
        shares = min(len(self._spaces), len(firsts))

        def share(k: int) -> None:
            space = self._spaces[k]
            for first in firsts[k::shares]:
                columns, used = slice(first, first + self.lanes), min(count - first, self.lanes)
                for each in space.totals:
                    each.fill(0)
                space.points[:, :used] = points[:, columns]
                run(space.address, *self.pointers)
                for whole, part in zip(found, space.outputs, strict=True):
                    whole[:, columns] = part[:, :used]

        list((in_threads if shares > 1 else map)(share, range(shares)))
        return self.recording.shaped(found)


class Machine:
    """Called like its recording. The further arrays must not be changed in place."""

    def __init__(self, recording: Recording, lanes: int | None = None) -> None:
        self.kernel = cache(partial(Kernel, recording, lanes))
        """For a precision."""

    def __call__(self, points: Array, *arrays: Array) -> list[Array]:
        return self.kernel(points.dtype)(points, *arrays)

    def gives(self, expected: Array, points: Array, *arrays: Array) -> bool:
        """Whether the code can be made here, and has the `expected` values at `points`."""
        # A function may have no machine code, and LLVM cannot tell every processor's features.
        with suppress(NotImplementedError, RuntimeError, OSError):
            size = np.abs(expected[np.isfinite(expected)]).max(initial=1.0)
            found = self(points, *arrays)[0]
            return np.allclose(found, expected, rtol=1e-7, atol=1e-7 * size, equal_nan=True)
        return False
