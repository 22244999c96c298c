"""The mode of the nested approximation.

The mode of the joint density would put every scale far from its posterior. So the other
coordinates move by Newton's method, and each scale goes to the mode of its own marginal density.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.joint.density import JointDensity, Quadratic
from bayes_adt.engines.joint.nested import Curvature, LatentLikelihood, scale_rows
from bayes_adt.engines.marginal import Marginal
from bayes_adt.parameters.space import Space

_DAMPINGS = np.array([0.0, 0.5, 2.0, 8.0, 30.0, 200.0, 3000.0, 1e5])
_CORRECTION_DAMPING = 12.0
"""The damping of the corrections, which bring a step back onto a curved ridge."""
_CORRECTIONS = 2
_LONGEST = 2.0
_LARGEST_LOSS = 8.0
"""Of log density. With more, the search has diverged."""
_SMALL_GAIN, _FAR = 15.0, 2.0
_TOLERANCE = 0.3
"""A gain in log density that counts as progress."""
_PATIENCE = 4
"""The rounds without progress after which the search stops."""


def with_unit_gain(values: Array, regained: Array, level: float) -> Array:
    """Add what optimising the unit effects would regain, but no more than restores `level`."""
    return values + 0.8 * np.minimum(regained, np.maximum(level - values, 0) + 1)


def _stepped(
    density: JointDensity,
    state: Array,
    level: float,
    gradient: Array,
    local: Quadratic,
    curvature: Curvature,
) -> tuple[Array, Array] | None:
    """The best state above `level` that damped steps reach, if any, and the gradient there."""
    first, best, top = len(gradient), None, level
    widths = density.space.widths(state[:first])[:, None]
    states, gradients = np.tile(state[:, None], len(_DAMPINGS)), gradient[:, None]
    for k in range(_CORRECTIONS + 1):
        steps = curvature.steps(gradients, _DAMPINGS + (_CORRECTION_DAMPING if k else 0))
        steps = steps / np.maximum(np.abs(steps / widths).max(axis=0) / _LONGEST, 1)
        states = states + np.vstack([steps, local.follow @ steps])
        values, gradients, own = density.integrated(states, local)
        with np.errstate(all="ignore"):
            to_peak = np.clip(local.unit_steps(own), -30, 30)
            values = with_unit_gain(values, (to_peak * own).sum(axis=0) / 2, level)
        states[first:] += to_peak
        if values[j := np.nan_to_num(values, nan=-np.inf).argmax()] > top:
            top, best = values[j], (states[:, j].copy(), gradients[:, j])
    return best


def _log_marginal(local: Quadratic, space: Space) -> float:
    """The log density with the unit effects and the latent variables integrated out, roughly."""
    latent = space.latent_rows
    eigenvalues = np.linalg.eigvalsh(local.curvature[np.ix_(latent, latent)])
    return float(local.value + local.log_volume - np.log(np.maximum(eigenvalues, 1)).sum() / 2)


class _ScaleSteps:
    """Moves each scale toward its mode, and more cautiously whenever it has to turn back."""

    def __init__(self, space: Space) -> None:
        self._space, self._rows = space, scale_rows(space)
        self._reach, self._last = dict.fromkeys(self._rows, 1.0), dict.fromkeys(self._rows, 0.0)

    def moved(self, point: Array, mean: Array, covariance: Array) -> Array:
        """`mean` and `covariance` are those of the other coordinates, given the scales."""
        found = point.copy()
        for name, k in self._rows.items():
            scale, own = self._space.free[k], self._space.latent[name]
            likelihood = LatentLikelihood.of(mean[own], covariance[np.ix_(own, own)])
            moves = np.linspace(-1, 1, 41)
            ratios = scale.value(point[k] + moves) / scale.value(point[k])
            move = moves[
                (likelihood.log_marginal(ratios) + scale.log_prior(point[k] + moves)).argmax()
            ]
            reach = self._reach[name] * (0.5 if move * self._last[name] < 0 else 1.3)
            self._reach[name], self._last[name] = min(reach, 1.0), move
            found[k] += np.clip(move, -reach, reach)
            found[own] *= scale.value(point[k]) / scale.value(found[k])
        return found


@dataclass(frozen=True, eq=False)
class JointMode:
    point: Array
    local: Quadratic
    marginal: Marginal
    """As it was located for `local`."""
    converged: bool
    log_mass: float
    """Of the posterior about it, roughly and up to a constant."""


def optimise(
    density: JointDensity,
    point: Array,
    is_known: Callable[[Array], bool] = lambda _: False,
) -> JointMode | None:
    """The mode above `point`, about which it leaves `density` located.

    Gives None as soon as it reaches a point that `is_known`.
    """
    space, rows, moved = density.space, np.arange(density.space.size), np.inf
    scales, top, best, idle = _ScaleSteps(space), -np.inf, None, 0.0
    effects = None
    for rounds in range(40):
        if is_known(point):
            return None
        if effects is None:
            density.locate(point)
        local = density.near(density.state(point, effects), rows)
        state, curvature = np.append(point, local.effects), Curvature.of(local, space, point)
        level, gradient, _ = (each[..., 0] for each in density.integrated(state[:, None], local))
        gain = gradient @ curvature.covariance @ gradient / 2
        log_marginal = _log_marginal(local, space)
        mass = local.value + density.level + local.log_volume + curvature.log_volume
        here = JointMode(point, local, density.marginal, gain < 10, mass)
        if gain < _TOLERANCE and moved < 0.2 and log_marginal > top - _LARGEST_LOSS:
            return here
        # Where few inspections leave a scale and the path to trade off, the steps can run away.
        idle = 0 if log_marginal > top + _TOLERANCE else idle + (1 if here.converged else 0.5)
        if best is None or log_marginal > top:
            top, best = log_marginal, here
        if idle >= _PATIENCE:
            break
        better = _stepped(density, state, float(level), gradient, local, curvature)
        reached, gradient = better or (state, gradient)
        ahead, effects = np.split(reached, [space.size])
        # Locating the units anew is the costliest part of a round, and small steps do without.
        if gain > _SMALL_GAIN or np.abs(effects).max(initial=0) > _FAR:
            effects = None
        moves_scales = gain < 200 or (rounds > 3 and better)
        if not (better or (moves_scales and moved)):
            break
        moved, point = np.inf, ahead
        if moves_scales:
            mean = ahead + curvature.steps(gradient[:, None], np.array([1.0]))[:, 0]
            point = scales.moved(ahead, mean, curvature.covariance)
            moved = np.abs(point - ahead)[list(scale_rows(space).values())].max(initial=0)
    assert best is not None
    density.marginal = best.marginal
    return best
