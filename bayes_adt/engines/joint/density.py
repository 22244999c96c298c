"""The joint density of all parameters and unit effects, with its gradient and its curvature."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.numpy_density import whitened_log_density
from bayes_adt.engines.replay.choice import as_machine_code, in_numpy
from bayes_adt.engines.unit_approximation import UnitApproximation, shared_coordinates
from bayes_adt.numerics import map_eigenvalues
from bayes_adt.spec.problem import Problem
from bayes_adt.tape import recorded

_ARRAYS = ("origin", "stiffening", "linear", "slope", "precision")
_STEP = 1e-5
_LEAST_STEEPNESS = 0.1


def _by_unit(blocks: Array, columns: Array) -> Array:
    """Each unit's matrix times its own entries of each column."""
    own = columns.reshape(blocks.shape[1], len(blocks), columns.shape[1]).swapaxes(0, 1)
    return (blocks @ own).swapaxes(0, 1).reshape(columns.shape)


@dataclass(frozen=True, eq=False)
class Local:
    """The density about one state, for some `rows` of the coordinates, with the units set free."""

    value: float
    gradient: Array
    curvature: Array
    """Minus the Hessian."""
    follow: Array
    """How the unit effects' peak moves with each coordinate."""
    to_peak: Array
    """The unit effects' own step to that peak."""
    unit_covariance: Array

    def unit_steps(self, gradients: Array) -> Array:
        """Newton's steps of the unit effects alone, from their gradients: one a column."""
        return _by_unit(self.unit_covariance, gradients)

    @property
    def log_volume(self) -> float:
        """Of the unit effects' peak, over that of a standard normal."""
        return float(np.linalg.slogdet(self.unit_covariance)[1].sum() / 2)


class JointDensity:
    def __init__(self, problem: Problem, point: Array, bayesian: bool = True) -> None:
        space = problem.space
        # How the units follow the many group effects is left to the samplers' own whitening.
        scales = [space.names.index(e.sd) for e in space.groups if e.sd in space.names]
        direct = shared_coordinates(problem.model, space, problem.observations)
        shared = tuple(k for k in direct if k < len(space.free) and k not in scales)
        self.marginal = replace(Marginal.of(problem), shared=shared)
        self.space, self.units = space, problem.observations.n_units
        self.size = space.size + self.marginal.size * self.units
        self.approximation: UnitApproximation | None = None
        like = self.locate(point)

        def density(state: Array, *arrays: Array) -> Array:
            approximation = like and replace(like, **dict(zip(_ARRAYS, arrays, strict=True)))  # type: ignore[arg-type]
            return whitened_log_density(self.marginal, approximation, state, bayesian)

        # The second example is off the first, where no term of the gradient is zero by chance.
        examples = self.state(point)[:, None] + [0, 0.01] * np.cos(np.arange(self.size))[:, None]
        recording = recorded(density, [examples, *self._arrays], gradient=True)
        self._replay = as_machine_code(recording) or in_numpy(recording)

    @property
    def _arrays(self) -> list[Array]:
        return [getattr(self.approximation, name) for name in _ARRAYS if self.approximation]

    def locate(self, point: Array) -> UnitApproximation | None:
        """Whiten the unit effects about their peak at `point`, from now on."""
        self.approximation = self.marginal.locate(point, self.approximation)
        return self.approximation

    def state(self, point: Array) -> Array:
        return np.pad(point, (0, self.size - len(point)))

    def __call__(self, states: Array) -> tuple[Array, Array]:
        """The log density and its gradient, for one state a column."""
        values, gradients = self._replay(states, *self._arrays)
        return np.fmax(values, -np.inf), gradients

    def near(self, state: Array, rows: Array) -> Local:
        """By differences of the gradient. Units are independent, so all are moved at once."""
        count, effects, first = len(rows), self.marginal.size, self.space.size
        moves = np.zeros((self.size, count + effects))
        moves[rows, np.arange(count)] = _STEP
        moves[first:, count:] = _STEP * np.repeat(np.eye(effects), self.units, axis=0)
        values, gradients = self(state[:, None] + np.hstack([0 * state[:, None], moves, -moves]))
        gradients = np.nan_to_num(gradients, posinf=0, neginf=0)
        up, down = np.split(gradients[:, 1:], 2, axis=1)
        bend = (down - up) / (2 * _STEP)
        blocks = bend[first:, count:].reshape(effects, self.units, effects).swapaxes(0, 1)
        inverse = map_eigenvalues(
            blocks + blocks.swapaxes(1, 2),
            lambda v: 2 / np.maximum(np.abs(v), 2 * _LEAST_STEEPNESS),
        )
        pulls = np.column_stack([-bend[first:, :count], gradients[first:, 0]])
        solved = _by_unit(inverse, pulls)
        across = bend[first:, :count].T @ solved
        curvature = bend[rows, :count] + across[:, :count]
        return Local(
            value=float(values[0] + gradients[first:, 0] @ solved[:, count] / 2),
            gradient=gradients[rows, 0] - across[:, count],
            curvature=(curvature + curvature.T) / 2,
            follow=solved[:, :count],
            to_peak=solved[:, count],
            unit_covariance=inverse,
        )

    def log_volumes(self, states: Array, gradients: Array) -> Array:
        """`Local.log_volume` at each state, whose gradient is known."""
        blocks = self._unit_curvatures(states, gradients)
        steepness = np.abs(np.linalg.eigvalsh((blocks + blocks.swapaxes(2, 3)) / 2))
        return -np.log(np.maximum(steepness, _LEAST_STEEPNESS)).sum(axis=(1, 2)) / 2

    def _unit_curvatures(self, states: Array, gradients: Array) -> Array:
        """With the axes (state, unit, effect, effect)."""
        effects, first, count = self.marginal.size, self.space.size, states.shape[1]
        if not effects:
            return np.empty((count, self.units, 0, 0))
        nudged = np.repeat(states[..., None], effects, axis=2)
        nudged[first:] += _STEP * np.repeat(np.eye(effects), self.units, axis=0)[:, None]
        slopes = self(nudged.reshape(self.size, -1))[1][first:].reshape(-1, count, effects)
        with np.errstate(all="ignore"):
            blocks = np.nan_to_num(
                (gradients[first:, :, None] - slopes) / _STEP, posinf=0, neginf=0
            )
        return blocks.reshape(effects, self.units, count, effects).transpose(2, 1, 0, 3)

    def tilt(self, state: Array, local: Local) -> Array:
        """The gradient of `local.log_volume`, which is for all coordinates.

        Without it a path that is more sensitive to the unit effects would seem to cost nothing.
        """
        effects, first, count = self.marginal.size, self.space.size, len(self.space.free)
        found = np.zeros(first)
        if not effects:
            return found
        moves = 100 * _STEP * np.vstack([np.eye(first), local.follow])[:, :count]
        states = state[:, None] + np.pad(moves, ((0, 0), (1, 0)))
        blocks = self._unit_curvatures(states, self(states)[1])
        # To first order, a log determinant changes by the trace of the inverse times the change.
        change = (blocks[1:] - blocks[:1]) / (100 * _STEP)
        found[:count] = -np.einsum("uab,cuba->c", local.unit_covariance, change) / 2
        return found
