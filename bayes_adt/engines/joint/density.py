"""The joint density of all parameters and unit effects, with its gradient and its curvature."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.compiled.machine import Machine
from bayes_adt.engines.compiled.recording import Recording
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.unit_approximation import shared_coordinates
from bayes_adt.numerics import floored_inverse

_ARRAYS = ("origin", "precision_slope", "linear", "slope", "precision")
_STEP = 1e-5
_WIDE_STEP = 0.02
"""For second differences."""


def _by_unit(blocks: Array, columns: Array) -> Array:
    """Each unit's matrix times its own entries of each column."""
    own = columns.reshape(blocks.shape[1], len(blocks), columns.shape[1]).swapaxes(0, 1)
    return (blocks @ own).swapaxes(0, 1).reshape(columns.shape)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The log density to second order in some coordinates, with the unit effects profiled out."""

    value: float
    gradient: Array
    curvature: Array
    """Minus the Hessian."""
    follow: Array
    """How the unit effects' mode moves with each coordinate."""
    effects: Array
    """Where that mode is."""
    unit_covariance: Array

    def unit_steps(self, gradients: Array) -> Array:
        """Newton's steps of the unit effects alone, from their gradients: one a column."""
        return _by_unit(self.unit_covariance, gradients)

    @property
    def log_volume(self) -> float:
        """Of the unit effects' mode, over that of a standard normal."""
        return float(np.linalg.slogdet(self.unit_covariance)[1].sum() / 2)


class JointDensity:
    def __init__(self, marginal: Marginal, point: Array) -> None:
        space = marginal.space
        # How the units follow the many group effects is left to the samplers' own whitening.
        left_out = {*marginal.unfollowed, *(each.sd for each in space.groups)}
        direct = shared_coordinates(marginal.model, space, marginal.obs)
        shared = tuple(k for k in direct if k < len(space.free) and space.names[k] not in left_out)
        self.marginal = replace(marginal, shared=shared).located(point)
        self.space, self.units, self.size = space, marginal.obs.n_units, marginal.state_size
        self._level, like = np.zeros(1), self.marginal.approximation

        def density(state: Array, level: Array, *arrays: Any) -> Array:
            approximation = like and replace(like, **dict(zip(_ARRAYS, arrays, strict=True)))
            marginal = replace(self.marginal, approximation=approximation)
            return marginal.log_joint_posterior(state, level)

        recording = Recording.of(density, self.size, *self._arrays, with_gradient=True)
        # The second example is off the first, where no term is zero by chance.
        examples = self.state(point)[:, None] + [0, 0.01] * np.cos(np.arange(self.size))[:, None]
        machine = Machine(recording)
        self.compiled = machine.gives(density(examples, *self._arrays), examples, *self._arrays)
        self._evaluate = machine if self.compiled else recording

    @property
    def _arrays(self) -> list[Array]:
        approximation = self.marginal.approximation
        return [self._level, *(getattr(approximation, name) for name in _ARRAYS if approximation)]

    def locate(self, point: Array) -> None:
        """Whiten the unit effects about their mode at `point`, from now on."""
        self.marginal = self.marginal.located(point)

    @property
    def level(self) -> float:
        """What is taken off the log density."""
        return float(self._level[0] * self.units)

    def level_at(self, point: Array) -> None:
        """Make the log density zero at `point`, so that single precision can add up its terms."""
        excess = np.nan_to_num(self(self.state(point)[:, None])[0], neginf=0)
        self._level = self._level + excess / self.units

    def state(self, point: Array, effects: Array | None = None) -> Array:
        return np.append(point, np.zeros(self.size - len(point)) if effects is None else effects)

    def __call__(self, states: Array) -> tuple[Array, Array]:
        """The log density and its gradient, for one state a column."""
        values, gradients = self._evaluate(states, *self._arrays)
        return np.fmax(values, -np.inf), gradients

    def near(self, state: Array, rows: Array) -> Quadratic:
        """By differences of the gradient. Units are independent, so all are moved at once."""
        count, effects, first = len(rows), self.marginal.size, self.space.size
        moves = np.zeros((self.size, count + effects))
        moves[rows, np.arange(count)] = _STEP
        moves[first:, count:] = _STEP * np.repeat(np.eye(effects), self.units, axis=0)
        values, gradients = self(state[:, None] + np.hstack([0 * state[:, None], moves, -moves]))
        gradients = np.nan_to_num(gradients, posinf=0, neginf=0)
        up, down = np.split(gradients[:, 1:], 2, axis=1)
        hessian = (down - up) / (2 * _STEP)
        blocks = hessian[first:, count:].reshape(effects, self.units, effects).swapaxes(0, 1)
        inverse = floored_inverse((blocks + blocks.swapaxes(1, 2)) / 2, 0.1)
        scores = np.column_stack([-hessian[first:, :count], gradients[first:, 0]])
        solved = _by_unit(inverse, scores)
        across = hessian[first:, :count].T @ solved
        curvature = hessian[rows, :count] + across[:, :count]
        return Quadratic(
            value=float(values[0] + gradients[first:, 0] @ solved[:, count] / 2),
            gradient=gradients[rows, 0] - across[:, count],
            curvature=(curvature + curvature.T) / 2,
            follow=solved[:, :count],
            effects=state[first:] + solved[:, count],
            unit_covariance=inverse,
        )

    def integrated(self, states: Array, local: Quadratic) -> tuple[Array, Array, Array]:
        """With the unit effects integrated out, about states near that of `local`.

        Gives the log density; its gradient by the coordinates; and the effects' own gradient.
        Without the volume of each unit's mode, a path that is more sensitive to the effects would
        seem to cost nothing. Its log is taken to first order, which never overstates it.
        """
        effects, first = self.marginal.size, self.space.size
        roots = np.linalg.cholesky(local.unit_covariance).swapaxes(0, 1)
        ways = np.pad(_WIDE_STEP * roots.reshape(self.size - first, effects), ((first, 0), (0, 0)))
        around = states[..., None] + np.hstack([np.zeros((self.size, 1)), ways, -ways])[:, None]
        found = np.vstack(self(around.reshape(self.size, -1))).reshape(-1, *around.shape[1:])
        with np.errstate(all="ignore"):
            here = found[..., 0]
            curvatures = (found[..., 1:] - found[..., :1]).sum(axis=2) / (2 * _WIDE_STEP**2)
            values = here[0] + curvatures[0] + (self.size - first) / 2 + local.log_volume
            slopes = np.nan_to_num((here + curvatures)[1:], posinf=0, neginf=0)
            gradients = slopes[:first] + local.follow.T @ slopes[first:]
        own = np.nan_to_num(here[1 + first :], posinf=0, neginf=0)
        return np.fmax(values, -np.inf), gradients, own
