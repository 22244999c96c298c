"""The numbers that the PyMC model depends on. As inputs, they let one graph serve any data."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array, Tensor
from bayes_adt.engines.unit_approximation import UnitApproximation
from bayes_adt.spec.observations import BY_SPELL, BY_UNIT, Observations
from bayes_adt.spec.problem import Problem

SIDES = {"readings": 0, "readings_exact": 0, "readings_below": -1, "readings_above": 1}
"""The observed variables: all readings; or, if some are censored, the three sorts apart."""
# How many leading axes of each array of an approximation become separate inputs. Indexing inside
# the graph would cost compile time and run time alike.
_APPROXIMATION_AXES = {"origin": 1, "stiffening": 1, "linear": 1, "slope": 2, "precision": 2}
_MATRICES = ("design", "spell_design", "segment_time", "segment_design", "segment_offset")


def axis_of(name: str) -> str:
    """What a vector input has one entry for."""
    name = name.partition("(")[0]
    if name in BY_UNIT or name in _APPROXIMATION_AXES:
        return "units"
    if name.startswith(("rows_", "observed_", "members_")):
        return name.partition("_")[2]
    return "spells" if name in BY_SPELL else "readings"


def data_inputs(problem: Problem, obs: Observations) -> dict[str, Array]:
    inputs, observed = obs.arrays(), problem.model.observed(obs)
    for name in filter(inputs.__contains__, _MATRICES):
        inputs |= {f"{name}({k})": column for k, column in enumerate(inputs.pop(name))}
    for group, labels in problem.space.members.items():
        inputs[f"members_{group}"] = np.arange(len(labels))
    if obs.censored is None:
        return inputs | {"observed_readings": observed}
    for name, side in list(SIDES.items())[1:]:
        if (rows := np.flatnonzero(obs.censored == side)).size:
            inputs |= {f"rows_{name}": rows, f"observed_{name}": observed[rows]}
    return inputs


def parameter_inputs(problem: Problem) -> dict[str, Array]:
    space = problem.space
    inputs = {f"fixed_{name}": space.fixed[name] for name in sorted(space.fixed) if name != "sign"}
    for k, each in enumerate(space.free):
        inputs |= {f"prior_{k}_{j}": value for j, value in enumerate(each.prior.numbers)}
        inputs[f"step_{k}"] = each.step
    return {name: np.array(value, float) for name, value in inputs.items()}


def approximation_inputs(approximation: UnitApproximation) -> dict[str, Array]:
    return {
        f"{name}{index}": np.asarray(getattr(approximation, name)[index])
        for name, axes in _APPROXIMATION_AXES.items()
        for index in np.ndindex(getattr(approximation, name).shape[:axes])
    }


def approximation_from(inputs: Mapping[str, Tensor], like: UnitApproximation) -> UnitApproximation:
    parts: dict[str, Tensor] = {}
    for name, axes in _APPROXIMATION_AXES.items():
        parts[name] = np.empty(getattr(like, name).shape[:axes], object)
        for index in np.ndindex(parts[name].shape):
            parts[name][index] = inputs[f"{name}{index}"]
    return replace(like, **parts)


def observations_from(inputs: Mapping[str, Tensor]) -> Observations:
    parts = {name: inputs.get(name) for name in Observations.__dataclass_fields__}
    for name in _MATRICES:
        parts[name] = [column for key, column in inputs.items() if key.startswith(f"{name}(")]
    return Observations(**parts | {"segment_time": parts["segment_time"] or None})


def fixed_from(inputs: Mapping[str, Tensor], problem: Problem) -> dict[str, Tensor]:
    """The direction stays a plain number: it decides the form of the graph."""
    return {name: inputs.get(f"fixed_{name}", value) for name, value in problem.space.fixed.items()}
