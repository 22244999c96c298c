"""The PyMC model's log density, in coordinates where it is near a standard normal.

Its graph is evaluated on recorded arrays, which have a variable's axes and then that of the points.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Tensor, double_precision
from bayes_adt.engines.compiled.machine import Machine
from bayes_adt.engines.compiled.recording import Recording
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.nuts.pymc_model import pymc_model
from bayes_adt.engines.whitening import Whitening
from bayes_adt.errors import InputError
from bayes_adt.priors import REAL
from bayes_adt.problems.problem import Problem
from bayes_adt.tape import Traced

_ELEMENTWISE: dict[str, Callable[..., Tensor]] = {
    "Add": lambda *terms: sum(terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "AND": np.multiply,
    "OR": np.maximum,
    "Invert": lambda x: 1 - x,
    "Reciprocal": lambda x: 1 / x,
    "Softplus": lambda x: -special.log_expit(-x),
    "Log1mexp": lambda x: np.log(-np.expm1(x)),
    "IsNan": lambda x: x != x,
    "IsInf": lambda x: abs(x) == np.inf,
    "Clip": lambda x, lower, upper: np.minimum(np.maximum(x, lower), upper),
    "Second": lambda like, x: x * np.ones(np.shape(like)),
    "Identity": lambda x: x,
}
"""PyTensor names the NumPy or SciPy function of each other element-wise operation."""
_CHECKS = {"CheckParameterValue", "CheckAndRaise", "Assert", "SpecifyShape", "ViewOp"}
"""They pass their first input on. An impossible value gives a density that is not finite."""
_REARRANGING = {"DimShuffle", "Alloc", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"}
_SPREADS = (0.5, 0.5, 0.2, 0.05, 0.01, 0.01)
"""Of the points at which the density is checked. Those far from the mode may be impossible."""
_ADVICE = (
    "If the shape is your own, write it with arithmetic and the functions of `xp` alone. Or use "
    "method 'laplace'."
)


def _performed(node: Any, inputs: list[Any]) -> Array:
    """By PyTensor's own Python code."""
    outputs: list[list[Any]] = [[None]]
    node.op.perform(node, inputs, outputs)
    return np.asarray(outputs[0][0])


def _operand(value: Tensor) -> Tensor:
    if isinstance(value, Traced):
        return value
    return float(value.item()) if value.size == 1 else value[..., None].astype(float)


def _elementwise(op: Any, inputs: list[Tensor]) -> Tensor:
    if type(op).__name__ == "Cast" and op.o_type.dtype.startswith("float"):
        return _operand(inputs[0])
    function = _ELEMENTWISE.get(type(op).__name__)
    if function is None and not getattr(op, "nfunc_spec", None):
        raise NotImplementedError(str(op))
    if function is None:
        module, _, name = op.nfunc_spec[0].rpartition(".")
        function = getattr(special if module else np, name)
    return function(*map(_operand, inputs))


def _scanned(node: Any, value_of: Callable[[Any], Tensor]) -> Tensor:
    """The start, and the state after each step, of a scan as `TensorBackend.scan` makes it."""
    op, (buffer,) = node.op, node.op.outer_sitsot(node.inputs)
    start = _operand(value_of(buffer.owner.inputs[1])[0])
    sequences = [_operand(value_of(each)) for each in op.outer_seqs(node.inputs)]
    others = [value_of(each) for each in op.outer_non_seqs(node.inputs)]

    def step(state: Tensor, *entries: Tensor) -> Tensor:
        tape = next(each.tape for each in (state, *entries) if isinstance(each, Traced))
        inputs = [*map(tape.traced, [*entries, state]), *others]
        return evaluated(op.inner_outputs[0], dict(zip(op.inner_inputs, inputs, strict=True)))

    return np.stack([start, *NUMPY.scan(step, sequences, start)])


def evaluated(output: Any, given: Mapping[Any, Tensor]) -> Tensor:
    """Raises `NotImplementedError` on an operation that cannot be recorded."""
    known = dict(given)

    def value_of(variable: Any) -> Tensor:
        if variable not in known:
            known[variable] = computed(variable)
        return known[variable]

    def computed(variable: Any) -> Tensor:
        if (node := variable.owner) is None:
            return np.asarray(getattr(variable, "get_value", lambda: variable.data)())
        if (name := type(node.op).__name__) in _CHECKS:
            return value_of(node.inputs[0])
        if name == "Scan":
            return _scanned(node, value_of)
        inputs = list(map(value_of, node.inputs))
        if not any(isinstance(each, Traced) for each in inputs):
            return _performed(node, inputs)
        first = inputs[0]
        if name == "Elemwise":
            tape = next(each.tape for each in inputs if isinstance(each, Traced))
            return tape.traced(_elementwise(node.op.scalar_op, inputs))
        if name in ("Shape", "Shape_i"):
            return _performed(node, [first.index[..., 0]])
        if name in _REARRANGING and not any(isinstance(each, Traced) for each in inputs[1:]):
            index = _performed(node, [first.index[..., 0].astype(float), *inputs[1:]])
            return Traced(first.tape, first.value, index.astype(int)[..., None])
        if name == "Sum":
            return np.sum(
                first, axis=tuple(range(first.ndim - 1)) if node.op.axis is None else node.op.axis
            )
        if name == "CumOp" and node.op.mode == "add" and variable.ndim == 1:
            return np.cumsum(first, axis=0)
        raise NotImplementedError(str(node.op))

    return value_of(output)


@double_precision()
def _log_posterior(problem: Problem, marginal: Marginal) -> tuple[Any, list[Any]]:
    """PyMC's graph of it, and that graph's inputs."""
    obs = marginal.obs
    model = pymc_model(problem, centred=False, obs=obs)
    terms = model.logp(sum=False)
    if obs.scatter is not None:
        fixed = problem.space.fixed
        noise = fixed.get("noise") or model.replace_rvs_by_values([model["noise"]])[0]
        terms[-1] = obs.weight * (terms[-1] - obs.scatter / (2 * noise**2))
    return sum(term.sum() for term in terms), model.value_vars


@dataclass(frozen=True, eq=False)
class Density:
    recording: Recording
    machine: Machine | None
    """None if the density runs in NumPy."""

    @classmethod
    def of(cls, problem: Problem, marginal: Marginal, whitening: Whitening) -> "Density":
        """It is checked against the likelihood that the other methods use."""
        (graph, variables), space = _log_posterior(problem, marginal), problem.space
        sign = -1 if problem.model.population.weibull else 1

        def log_density(point: Tensor) -> Tensor:
            state, log_jacobian, _ = whitening(point)
            z, _, by_unit = marginal.placed(*marginal.split(state))
            values = [
                state[k] * each.step if each.support == REAL else state[k]
                for k, each in enumerate(space.free)
            ]
            values += [state[rows] for rows in space.group_rows.values()]
            values += [sign * each[:, 0] for each in z]
            total = evaluated(graph, dict(zip(variables, values, strict=True)))
            return total + log_jacobian + np.sum(by_unit, axis=(0, 1))

        try:
            recording = Recording.of(log_density, whitening.size, with_gradient=True)
        except NotImplementedError as error:
            raise InputError(f"NUTS cannot be used with the operation {error}. {_ADVICE}") from None
        points = np.random.default_rng(0).normal(0, _SPREADS, (whitening.size, len(_SPREADS)))
        states, log_jacobian, _ = whitening(points)
        expected, found = marginal.log_joint_posterior(states), recording(points)[0]
        finite = np.isfinite(expected) & np.isfinite(found)
        gaps = (found - log_jacobian)[finite] - expected[finite]
        if len(gaps) < 2 or np.ptp(gaps) > 1e-3 + 1e-7 * np.abs(expected[finite]).max():
            raise InputError(
                "NUTS cannot be used: this model's density in PyMC is not finite near the mode, or "
                f"differs from the one that NumPy computes. {_ADVICE}"
            )
        machine = Machine(recording, lanes=1)
        return cls(recording, machine if machine.gives(found[finite], points[:, finite]) else None)

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient, in NumPy: machine code has one workspace for all threads."""
        value, gradient = self.recording(point[:, None])
        return value.item(), gradient[:, 0]
