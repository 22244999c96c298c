"""The sampler's density as machine code, kept on disk for later processes.

The code depends on a model's structure alone: all numbers arrive in one buffer. A structure seen
before therefore needs neither PyMC nor a compiler.
"""

import hashlib
import importlib.metadata
import os
import sys
import types
import warnings
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from bayes_adt.atomic import atomic
from bayes_adt.backend import Array
from bayes_adt.inference.compat import nutpie_model
from bayes_adt.inference.graph_inputs import data_inputs, parameter_inputs, site_inputs
from bayes_adt.inference.loops import Unsupported, as_loops
from bayes_adt.inference.mode import Mode
from bayes_adt.models.observations import Observations
from bayes_adt.models.problem import Problem
from bayes_adt.parallel import announce
from bayes_adt.shapes import SHAPES

_LOADED: dict[Hashable, tuple[Any, Any]] = {}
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


@dataclass(frozen=True, eq=False)
class Density:
    """The posterior in coordinates where it is near a standard normal."""

    centre: Array
    root: Array
    size: int
    buffer: Array
    functions: tuple[Any, Any]

    @classmethod
    def of(cls, problem: Problem, obs: Observations, mode: Mode, progressbar: bool) -> "Density":
        model, root = problem.model, mode.root(widest=2.0)
        arrays = data_inputs(problem, obs) | parameter_inputs(problem)
        arrays |= site_inputs(mode.sites) if mode.sites else {}
        effects = len(model._population.effects)
        buffer, views = _pack([mode.coordinates, root.ravel(), *arrays.values()], obs.n_units)

        def write() -> tuple[str, Any]:
            """The source code, and PyTensor's function if that has to stand in for the loops."""
            from bayes_adt.inference.whitened import density_graph

            graph = density_graph(problem, arrays, mode.sites)
            try:
                loops = as_loops(graph.inputs, graph.outputs)
            except Unsupported:
                return _caller(views, len(root), effects, "np.asarray({})"), graph.by_pytensor
            return _caller(views, len(root), effects, "{}") + loops, None

        structure = _structure(problem, arrays)
        if (key := (model._shape, structure)) not in _LOADED:
            # A user's own shape may change without our knowing, so its code is never kept.
            path = _place(structure) if model._shape in SHAPES.values() else None
            _LOADED[key] = _load(path, write, progressbar)
        size = len(root) + effects * obs.n_units
        return cls(mode.coordinates, root, size, buffer, _LOADED[key])

    def coordinates(self, white: Array) -> Array:
        """The population parameters' coordinates at the sampler's points, one a column."""
        return self.centre[:, None] + self.root @ white[: len(self.centre)]

    def for_nutpie(self) -> Any:
        return nutpie_model(*self.functions, self.buffer, self.size)


def _structure(problem: Problem, arrays: Mapping[str, Array]) -> str:
    """Everything that shapes the graph, and none of the numbers that it takes as inputs."""
    model, population = problem.model, problem.model._population
    priors = [(e.name, type(e.prior), *np.isfinite(e.support)) for e in problem.space.free]
    kind = (type(model), model._shape, model.noise, model._sign, model._law.coefficients)
    effects = (population.effects, sorted(population.additive), population.weibull)
    start = model.initial if isinstance(model.initial, str) else None
    return repr((kind, effects, start, priors, list(arrays)))


def _pack(arrays: list[Array], units: int) -> tuple[Array, list[str]]:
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


def _caller(views: list[str], count: int, effects: int, scalar: str) -> str:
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


@cache
def _fingerprint() -> str:
    """Changes whenever our code or a library that writes the machine code does."""
    digest = hashlib.sha256(sys.version.encode())
    for library in ("pymc", "pytensor", "numba", "numpy"):
        digest.update(importlib.metadata.version(library).encode())
    package = Path(__file__).parents[1]
    formulas = ["backend.py", "priors.py", "shapes.py", "stress.py", "models/*.py"]
    formulas += [
        f"inference/{name}.py"
        for name in ("graph_inputs", "pymc_model", "sites", "whitened", "loops", "compiled")
    ]
    for path in sorted(path for pattern in formulas for path in package.glob(pattern)):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _place(structure: str) -> Path | None:
    """Where this structure's source is kept; Numba keeps the machine code beside it."""
    name = hashlib.sha256((_fingerprint() + structure).encode()).hexdigest()[:32]
    try:
        usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bayes_adt"
        folder = Path(os.environ.get("BAYES_ADT_CACHE") or usual)
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except (OSError, RuntimeError):
        return None
    return folder / f"density_{name}.py"


def _native(source: str, path: Path | None, density: Any = None) -> tuple[Any, Any]:
    module = types.ModuleType(path.stem if path else "bayes_adt_density")
    sys.modules[module.__name__] = module
    if density is not None:
        module.__dict__["density"] = numba.njit(density, no_cpython_wrapper=True)
    exec(compile(source, str(path or "<density>"), "exec"), module.__dict__)
    options = {"cache": path is not None, "error_model": "numpy"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        return (
            numba.cfunc(f"int64(int64, {_POINTER}, {_POINTER}, {_POINTER}, voidptr)", **options)(
                module.log_density
            ),
            numba.cfunc(f"int64(int64, int64, {_POINTER}, {_POINTER}, voidptr)", **options)(
                module.copy
            ),
        )


def _load(
    path: Path | None, write: Callable[[], tuple[str, Any]], progressbar: bool
) -> tuple[Any, Any]:
    # A missing or damaged cache only costs a compilation.
    with suppress(Exception):
        if path is not None:
            return _native(path.read_text(), path)
    with announce("Compiling the model, once on this machine…", progressbar):
        source, by_pytensor = write()
        density = by_pytensor and by_pytensor()
        with suppress(OSError):
            if path is not None:
                with atomic(path) as draft:
                    draft.write_text(source)
                return _native(source, path, density)
        return _native(source, None, density)
