"""The sampler's density, by the fastest route whose answers agree with NumPy's.

The code depends on a model's structure alone: all numbers arrive in one buffer. A structure seen
before therefore needs neither PyMC nor a compiler.
"""

import hashlib
import importlib.metadata
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines import processor
from bayes_adt.engines.compat import nutpie_model, nutpie_python_model
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.numpy_density import whitened_log_density
from bayes_adt.engines.nuts.agreement import Evaluate, agrees
from bayes_adt.engines.nuts.code_cache import Entry, Untrusted
from bayes_adt.engines.nuts.graph_inputs import approximation_inputs, data_inputs, parameter_inputs
from bayes_adt.engines.nuts.loops import Unsupported, as_loops
from bayes_adt.engines.nuts.native import Native
from bayes_adt.engines.nuts.wrapper import caller, pack
from bayes_adt.engines.unit_approximation import UnitApproximation
from bayes_adt.engines.whitening import Whitening
from bayes_adt.errors import InputError
from bayes_adt.parallel import announce
from bayes_adt.spec.problem import Problem
from bayes_adt.spec.shapes import SHAPES

if TYPE_CHECKING:
    from bayes_adt.engines.nuts.whitened import Graph

_LOADED: dict[str, Native] = {}
_UNTRUSTED = (
    "The folder of compiled code belongs to another user, or anyone may write to it, so it was "
    "not used. Set BAYES_ADT_CACHE to a folder of your own to compile each model only once."
)


@dataclass(frozen=True, eq=False)
class Density:
    """The posterior in coordinates where it is near a standard normal."""

    size: int
    buffer: Array
    evaluate: Evaluate
    native: Native | None
    """None if the density runs in Python."""
    messages: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        problem: Problem,
        marginal: Marginal,
        approximation: UnitApproximation | None,
        whitening: Whitening,
        progressbar: bool,
    ) -> "Density":
        return _Builder(problem, marginal, approximation, whitening).density(progressbar)

    def for_nutpie(self, public: bool = False) -> Any:
        """`public` keeps to nutpie's documented interface, which is slower."""
        if public or self.native is None:
            return nutpie_python_model(self.evaluate, self.size)
        return nutpie_model(self.native.log_density, self.native.copy, self.buffer, self.size)


class _Builder:
    def __init__(
        self,
        problem: Problem,
        marginal: Marginal,
        approximation: UnitApproximation | None,
        whitening: Whitening,
    ) -> None:
        self.problem, self.marginal = problem, marginal
        self.approximation, self.whitening = approximation, whitening
        self.size = whitening.count + marginal.size * marginal.obs.n_units
        self.arrays = data_inputs(problem, marginal.obs) | parameter_inputs(problem)
        self.arrays |= approximation_inputs(approximation) if approximation else {}
        numbers = [*map(np.ravel, whitening.arrays()), *self.arrays.values()]
        self.buffer, self.views = pack(numbers, marginal.obs.n_units)

    @cached_property
    def graph(self) -> "Graph":
        from bayes_adt.engines.nuts.whitened import density_graph

        return density_graph(self.problem, self.arrays, self.approximation)

    @cached_property
    def loops(self) -> str | None:
        from bayes_adt.engines.nuts.whitened import density_graph

        graph = density_graph(self.problem, self.arrays, self.approximation, for_loops=True)
        try:
            return self.source("{}") + as_loops(graph.inputs, graph.outputs)
        except Unsupported:
            return None

    def source(self, scalar: str) -> str:
        space, first = self.problem.space, len(self.whitening.arrays())
        views = dict(zip(self.arrays, self.views[first:], strict=True))
        lengths = [f"len({views[f'members_{each.group}']})" for each in space.groups]
        lengths += ["units"] * self.marginal.size
        return caller(self.views[:first], self.views[first:], len(space.free), lengths, scalar)

    def density(self, progressbar: bool) -> Density:
        identity = _structure(self.problem, self.arrays)
        if self.approximation:
            identity += repr((self.approximation.shared, self.approximation.scaled))
        if not (built_in := _is_built_in(self.problem)):
            # A user's code may read anything, so only what it generates can identify it.
            identity += self.loops or self.graph.description()
        name = "density_" + hashlib.sha256((_fingerprint() + identity).encode()).hexdigest()[:32]
        try:
            entry, messages = Entry.named(name) if built_in else None, []
        except Untrusted:
            entry, messages = None, [_UNTRUSTED]
        return replace(self.first_that_agrees(name, entry, progressbar), messages=tuple(messages))

    def first_that_agrees(self, name: str, entry: Entry | None, progressbar: bool) -> Density:
        if name in _LOADED and (found := self.checked(_LOADED[name])):
            return found
        kept = entry.read() if entry else {}

        def first_of(routes: list[Callable[[], Native]]) -> Density | None:
            for native in _those_that_build(routes):
                if found := self.checked(native):
                    _LOADED[name] = native
                    if entry and native.files != kept:
                        entry.write(native.files)
                    return found
            return None

        def compiled(source: str, density: Any = None) -> Native:
            return Native.of(name, {f"{name}.py": source.encode()}, density)

        if kept and (found := first_of([partial(Native.of, name, kept)])):
            return found
        with announce("Compiling the model, once on this machine…", progressbar):
            routes: list[Callable[[], Native]] = [
                lambda: compiled(self.source("np.asarray({})"), self.graph.by_pytensor())
            ]
            if self.loops:
                routes.insert(0, partial(compiled, self.loops))
            found = first_of(routes) or self.checked(None)
        if found is None:
            raise InputError(
                "NUTS cannot be used: this model's compiled density is not finite near the mode, "
                "or differs from the one that NumPy computes. If the shape is your own, write it "
                "with arithmetic and the functions of `xp` alone. Or use method 'laplace'."
            )
        return found

    def checked(self, native: Native | None) -> Density | None:
        def reference(points: Array) -> Array:
            states, volume, _ = self.whitening(points)
            return whitened_log_density(self.marginal, self.approximation, states) + volume

        evaluate = partial(native.evaluate, self.buffer) if native else self.in_python()
        if not agrees(evaluate, reference, self.whitening.count, self.size):
            return None
        return Density(self.size, self.buffer, evaluate, native)

    def in_python(self) -> Evaluate:
        # Chains run in threads, and a PyTensor function has one set of working arrays.
        function, lock, space = (
            self.graph.function(None if processor.can_execute() else "CVM"),
            threading.Lock(),
            self.problem.space,
        )
        starts = [rows.start for rows in space.group_rows.values()]
        starts += range(space.size, self.size, self.marginal.obs.n_units)

        def evaluate(point: Array) -> tuple[float, Array]:
            with lock, np.errstate(all="ignore"):
                state, volume, back = self.whitening(point[:, None])
                scalars, *vectors = np.split(state[:, 0], starts)
                value, *slopes = function(*scalars, *vectors, *self.arrays.values())
                return float(value + volume[0]), back(np.hstack(slopes)[:, None])[:, 0]

        return evaluate


def _those_that_build(routes: list[Callable[[], Native]]) -> Iterator[Native]:
    for route in routes if processor.can_execute() else ():
        native = None
        # The compilers refuse code through many classes of error. The next route is tried.
        with suppress(Exception):
            native = route()
        if native is not None:
            yield native


def _is_built_in(problem: Problem) -> bool:
    parts = [problem.model, *(each.prior for each in problem.space.free)]
    ours = all(type(each).__module__.startswith("bayes_adt.") for each in parts)
    return ours and problem.model.path_shape in SHAPES.values()


def _structure(problem: Problem, arrays: Mapping[str, Array]) -> str:
    """Everything that shapes the graph, and none of the numbers that it takes as inputs."""
    model, population = problem.model, problem.model.population
    priors = [(e.name, e.prior.form) for e in problem.space.free]
    kind = (type(model), model.path_shape, model.noise, model.sign, model.predictors.each)
    effects = (population.effects, sorted(population.additive), population.weibull)
    start = model.initial if isinstance(model.initial, str) else None
    return repr((kind, effects, start, priors, list(arrays)))


@cache
def _fingerprint() -> str:
    """Changes whenever our code or a library that writes the machine code does."""
    digest = hashlib.sha256(f"{sys.version} {processor.description()}".encode())
    for library in ("pymc", "pytensor", "numba", "llvmlite", "numpy"):
        digest.update(importlib.metadata.version(library).encode())
    package = Path(__file__).parents[2]
    formulas = ["backend.py", "priors.py", "spec/*.py", "spec/kinds/*.py", "engines/nuts/*.py"]
    formulas += ["engines/unit_approximation.py"]
    for path in sorted(path for pattern in formulas for path in package.glob(pattern)):
        digest.update(path.read_bytes())
    return digest.hexdigest()
