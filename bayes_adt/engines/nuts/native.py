"""The C functions that the samplers call, as machine code that can be kept on disk."""

import ctypes
import os
import sys
import tempfile
import types
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.nuts.lowering import lowered
from bayes_adt.engines.processor import target

SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 5)
"""Of a density: its size, and the addresses of the point, gradient, value and its own numbers."""
_WHOLES = {"log_density": 1, "copy": 2}
"""How many whole numbers each function takes, before its pointers."""


class _Function(NamedTuple):
    address: int
    owner: Any


@dataclass(frozen=True, eq=False)
class Native:
    log_density: Any
    copy: Any
    """Each has an `address`."""
    files: Mapping[str, bytes]
    """The source and its machine code, from which `of` rebuilds this without compiling."""

    @classmethod
    def of(cls, name: str, files: Mapping[str, bytes], density: Any = None) -> "Native":
        """Compile the file `name`.py. `density` is the function that it calls, if it has none."""
        if b"def density(" not in (source := files[f"{name}.py"]):
            return cls._by_numba(name, files, density)
        code = files.get(f"{name}.o") or _machine_code(lowered(source.decode(), _WHOLES))
        engine = _engine()
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        log_density, copy = (_Function(engine.get_function_address(f), engine) for f in _WHOLES)
        return cls(log_density, copy, {f"{name}.py": source, f"{name}.o": code})

    @classmethod
    def _by_numba(cls, name: str, files: Mapping[str, bytes], density: Any) -> "Native":
        """Numba works on a private copy, so it can only load the very bytes that were verified."""
        import numba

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
            log_density, copy = (_cfunc(getattr(module, f), k) for f, k in _WHOLES.items())
            made = {path.name: path.read_bytes() for path in [source, *kept.iterdir()]}
        return cls(log_density, copy, made)

    def evaluate(self, buffer: Array, point: Array) -> tuple[float, Array]:
        arrays = np.ascontiguousarray(point, float), np.empty(len(point)), np.empty(1), buffer
        SIGNATURE(self.log_density.address)(len(point), *(each.ctypes.data for each in arrays))
        return float(arrays[2][0]), arrays[1]


def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target(effort=2))


def _machine_code(assembly: str) -> bytes:
    machine, module = target(effort=2), llvm.parse_assembly(assembly)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    builder.getModulePassManager().run(module, builder)
    # An engine lets LLVM see the process's functions. It would end the process over a missing one.
    with _engine():
        for each in module.functions:
            called = each.is_declaration and not each.name.startswith("llvm.")
            if called and not llvm.address_of_symbol(each.name):
                raise OSError(f"The C library has no {each.name}.")
    return machine.emit_object(module)


def _cfunc(function: Any, wholes: int) -> Any:
    import numba

    arguments = ["int64"] * wholes + ["CPointer(float64)"] * (4 - wholes)
    # NUMBA_CACHE_DIR would send the machine code to a place that nothing verifies.
    settings: Any = numba.config
    elsewhere, settings.CACHE_DIR = settings.CACHE_DIR, ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            signature = f"int64({', '.join(arguments)}, voidptr)"
            return numba.cfunc(signature, cache=True, error_model="numpy")(function)
    finally:
        settings.CACHE_DIR = elsewhere
