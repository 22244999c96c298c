"""The C functions that nutpie calls: their source, their buffer, and their machine code."""

import ctypes
import os
import sys
import tempfile
import types
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np

from bayes_adt.backend import Array

_POINTER = "CPointer(float64)"
_SOURCE = '''\
"""Written by bayes_adt, and safe to delete. The buffer begins with each array's place."""
import math

import numpy as np
from numba import carray
from numba.extending import register_jitable


@register_jitable
def view(words, start, length):
    return words[start : start + length]


def log_density(size, point_, gradient_, value_, buffer):
    point, gradient = carray(point_, size), carray(gradient_, size)
    length = carray(buffer, 1, np.int64)[0]
    whole, real = carray(buffer, length, np.int64), carray(buffer, length, np.float64)
    flag, units, mode, root = carray(buffer, 8 * length, np.bool_), whole[1], {mode}, {root}
    at, slope = np.empty({count}), np.empty({count})
    for i in range({count}):
        at[i] = mode[i]
        for j in range({count}):
            at[i] += root[{count} * i + j] * point[j]
    found = density({arguments})
    value_[0] = total = found[0].item()
{collect}
    for j in range({count}):
        gradient[j] = 0.0
        for i in range({count}):
            gradient[j] += root[{count} * i + j] * slope[i]
    for j in range(size):
        total += gradient[j]
    return 0 if math.isfinite(total) else 3


def copy(size, _, point, out, buffer):
    for j in range(size):
        out[j] = point[j]
    return 0

'''


def pack(arrays: list[Array], units: int) -> tuple[Array, list[str]]:
    """One buffer of 8-byte words, and for each array the source code of a view of it."""
    header, words, views = [0, units], [], []
    end = len(header) + sum(1 + array.ndim for array in arrays)
    for array in arrays:
        name, kind = {"f": ("real", np.float64), "b": ("flag", np.bool_)}.get(
            array.dtype.kind, ("whole", np.int64)
        )
        data = np.asarray(array, kind).tobytes()
        words.append(np.frombuffer(data + bytes(-len(data) % 8), np.int64))
        at, first = len(header), end * 8 // np.dtype(kind).itemsize
        header += [first, *array.shape]
        end += len(words[-1])
        place = ", ".join(f"whole[{k}]" for k in range(at, len(header)))
        views.append(f"view({name}, {place})" if array.ndim else f"{name}[{place}]")
    return np.concatenate([[end, *header[1:]], *words]), views


def caller(views: list[str], count: int, effects: int, scalar: str) -> str:
    """Source code of the functions that nutpie calls. `scalar` is how `density` takes a number."""
    spans = [f"{count} + {k} * units" for k in range(effects)]
    arguments = [f"at[{k}]" for k in range(count)] + [f"view(point, {s}, units)" for s in spans]
    arguments = [a if a.startswith("view") else scalar.format(a) for a in [*arguments, *views[2:]]]
    collect = [f"    slope[{k}] = found[{1 + k}].item()" for k in range(count)]
    collect += [
        f"    for j in range(units):\n        gradient[{spans[k]} + j] = found[{1 + count + k}][j]"
        for k in range(effects)
    ]
    return _SOURCE.format(
        mode=views[0],
        root=views[1],
        count=count,
        arguments=", ".join(arguments),
        collect="\n".join(collect),
    )


@dataclass(frozen=True, eq=False)
class Native:
    log_density: Any
    copy: Any
    files: Mapping[str, bytes]
    """The source and Numba's cache of it, from which `of` rebuilds this without compiling."""

    @classmethod
    def of(cls, name: str, files: Mapping[str, bytes], density: Any = None) -> "Native":
        """Compile the file `name`.py. `density` is the function that it calls, if it has none.

        Numba works on a private copy, so it can only load the very bytes that were verified.
        """
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            source, kept = Path(folder, f"{name}.py"), Path(folder, "__pycache__")
            kept.mkdir()
            for file, content in files.items():
                (source if file == source.name else kept / file).write_bytes(content)
            # Numba takes its cache for stale if the source's date changes.
            os.utime(source, (1e9, 1e9))
            module = sys.modules[name] = types.ModuleType(name)
            if density is not None:
                module.__dict__["density"] = numba.njit(density, no_cpython_wrapper=True)
            exec(compile(files[source.name], str(source), "exec"), module.__dict__)
            log_density = _cfunc(module.log_density, f"{_POINTER}, {_POINTER}, {_POINTER}")
            copy = _cfunc(module.copy, f"int64, {_POINTER}, {_POINTER}")
            made = {path.name: path.read_bytes() for path in [source, *kept.iterdir()]}
        return cls(log_density, copy, made)

    def evaluate(self, buffer: Array, point: Array) -> tuple[float, Array]:
        arrays = np.ascontiguousarray(point, float), np.empty(len(point)), np.empty(1)
        pointers = [each.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for each in arrays]
        self.log_density.ctypes(len(point), *pointers, buffer.ctypes.data)
        return float(arrays[2][0]), arrays[1]


def _cfunc(function: Any, arguments: str) -> Any:
    # NUMBA_CACHE_DIR would send the machine code to a place that nothing verifies.
    settings: Any = numba.config
    elsewhere, settings.CACHE_DIR = settings.CACHE_DIR, ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            signature = f"int64(int64, {arguments}, voidptr)"
            return numba.cfunc(signature, cache=True, error_model="numpy")(function)
    finally:
        settings.CACHE_DIR = elsewhere
