"""The PyMC model's log density, with each unit's effects whitened.

The effects are whitened by their normal approximation given the population parameters. That moves
smoothly between the centred form, best with many readings, and the non-centred one, best with few.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Tensor, double_precision
from bayes_adt.engines.compat import quietly
from bayes_adt.engines.nuts.graph_inputs import (
    approximation_from,
    axis_of,
    fixed_from,
    observations_from,
)
from bayes_adt.engines.nuts.pymc_model import TENSORS, build, pm
from bayes_adt.engines.nuts.recurrence import LoopBackend
from bayes_adt.engines.unit_approximation import UnitApproximation, frame
from bayes_adt.priors import REAL
from bayes_adt.spec.population import solve_upper
from bayes_adt.spec.problem import Problem

with quietly():
    import pytensor
    import pytensor.tensor as pt


@dataclass(frozen=True)
class Graph:
    """The inputs are each coordinate, each group's and each effect's values, and the numbers.

    The outputs are the log density, and its derivative by each input but the numbers.
    """

    inputs: dict[Tensor, str | None]
    """With the axis that each runs along."""
    outputs: list[Tensor]

    def function(self, mode: Any = None) -> Any:
        """The graph as PyTensor's public interface compiles it, to be called from Python."""
        mode = pytensor.compile.get_mode(mode)
        mode = mode.including("local_remove_all_assert", "local_remove_check_parameter")
        with warnings.catch_warnings(), double_precision():
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
            return pytensor.function(
                list(self.inputs), self.outputs, mode=mode, on_unused_input="ignore"
            )

    def by_pytensor(self) -> Any:
        """The graph as a Python function that Numba can compile, by PyTensor's own backend."""
        return self.function("NUMBA").vm.jit_fn.py_func

    def description(self) -> str:
        """Text that changes with any operation or constant."""
        leaves = pytensor.graph.ancestors(self.outputs)
        constants = [np.asarray(each.data).tolist() for each in leaves if hasattr(each, "data")]
        return pytensor.dprint(self.outputs, file="str") + repr(constants)


@double_precision()
def density_graph(
    problem: Problem,
    arrays: Mapping[str, Array],
    approximation: UnitApproximation | None,
    for_loops: bool = False,
) -> Graph:
    """A graph `for_loops` may have operations that PyTensor itself cannot run."""
    xp = LoopBackend() if for_loops else TENSORS
    model, space = problem.model, problem.space
    names = [*space.names, *(each.z for each in space.groups)]
    count = len(names)
    # PyMC wants shared variables as data; they become plain inputs below.
    with pm.Model(check_bounds=False) as pymc_model:
        shared = {name: pytensor.shared(array.copy(), name=name) for name, array in arrays.items()}
        build(problem, shared, centred=False, units=None, xp=xp)
    named = pymc_model.replace_rvs_by_values([pymc_model[name] for name in names])
    p = dict(zip(names, named, strict=True)) | fixed_from(shared, problem)

    coordinates = [pt.dscalar() for _ in space.free]
    white = [pt.dvector() for _ in model.population.effects]
    values = [
        coordinate * shared[f"step_{k}"] if each.support == REAL else coordinate
        for k, (each, coordinate) in enumerate(zip(space.free, coordinates, strict=True))
    ]
    members = {pt.dvector(): each.group for each in space.groups}
    values += members
    terms: list[Tensor] = pymc_model.logp(sum=False)
    if "weight" in shared:
        terms[-1] = shared["weight"] * (terms[-1] - shared["scatter"] / (2 * p["noise"] ** 2))
    if approximation is not None:
        placing = frame(model, TENSORS, observations_from(shared), p)
        mean, root = approximation_from(shared, approximation).conditional(
            TENSORS, coordinates, *placing
        )
        sign = -1 if model.population.weibull else 1
        values += [sign * (m + s) for m, s in zip(mean, solve_upper(root, white), strict=True)]
        terms[count] = terms[count] - sum(pt.log(row[-1]) for row in root)

    total = sum(term.sum() for term in terms)
    inputs = [pt.tensor(dtype=array.dtype, shape=[None] * array.ndim) for array in arrays.values()]
    # The effects depend on the parameters, and both on the data: substitute in that order.
    for pairs in (
        zip(pymc_model.value_vars[count:], values[count:], strict=True),
        zip(pymc_model.value_vars[:count], values[:count], strict=True),
        zip(shared.values(), inputs, strict=True),
    ):
        total = pytensor.graph.graph_replace(total, dict(pairs), strict=False)
    axes = dict.fromkeys(coordinates) | members | dict.fromkeys(white, "units")
    axes |= {v: axis_of(name) if v.ndim else None for name, v in zip(arrays, inputs, strict=True)}
    return Graph(axes, [total, *pt.grad(total, [*coordinates, *members, *white])])
