"""The Fisher information that a planned test carries about the population parameters.

Given its effects, a unit's readings have a known information matrix for the effects and the other
parameters. Treating that as a Gaussian measurement of the effects lets them be integrated out in
closed form. The result is averaged over the effects by quadrature.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array
from bayes_adt.data.plan import Cell, Plan
from bayes_adt.errors import InputError
from bayes_adt.likelihoods.life_test import LifeTestSpec
from bayes_adt.likelihoods.simulation import layout
from bayes_adt.numerics import product_grid
from bayes_adt.parameters.population import dense
from bayes_adt.parameters.space import Space
from bayes_adt.structure.base import Spec

_STEP = 1e-5


def cell_information(model: Spec, space: Space, point: Array, cells: Sequence[Cell]) -> Array:
    """For each cell, the information in one unit (or in one specimen at each inspection).

    It is for the coordinates of `space`, at `point`, and ignores any detection limit.
    """
    model = model.without_groups()
    if isinstance(model, LifeTestSpec):
        return np.array([_of_failure_times(model, space, point, cell) for cell in cells])
    population, count = model.population, len(point)
    size = len(population.effects)
    if size and model.measurement.grouping == "batch":
        raise InputError("A plan has no batches, so its model cannot have batch effects.")
    z, weights = product_grid(*np.polynomial.hermite_e.hermegauss(3), size)
    rows = layout(model, Plan([replace(cell, units=len(weights)) for cell in cells]))
    obs = model.observations(rows, (rows.time > 0) | model.time_zero_counts)
    # The draws are: no change, a step in each effect, and a step in each coordinate.
    steps = _STEP * np.eye(1 + size + count)[1:]
    p = space.values(point)
    moved = space.values(point[:, None] + steps[size:])
    standard = [NUMPY.rows(np.resize(each, obs.n_units)) for each in z]
    if population.weibull:
        standard = [np.log(-np.log(special.ndtr(-standard[0])))]
    with np.errstate(all="ignore"):
        effects = model.effects_from(NUMPY, obs, p, standard)
        # A filter's predictions depend on the earlier readings, so it needs plausible ones.
        obs = replace(obs, value=model.sample(np.random.default_rng(0), obs, p, effects).ravel())
        nudged = [effect + step for effect, step in zip(effects, steps, strict=False)]
        scores = np.nan_to_num(model.family(NUMPY, obs, moved, nudged).whitened_changes() / _STEP)
    # With each unit's scores padded to one length, the sums of their products are one matmul.
    padded = np.zeros((obs.n_units, np.diff(obs.bounds).max(), *scores.shape[::2]))
    padded[obs.unit, np.arange(len(obs.unit)) - obs.bounds[obs.unit]] = scores.swapaxes(0, 1)
    padded = padded.reshape(obs.n_units, -1, scores.shape[2])
    joint = padded.swapaxes(1, 2) @ padded
    if not size:
        sizes = [model.measurement.specimens(len(cell.inspection_times)) for cell in cells]
        return np.add.reduceat(joint, np.cumsum([0, *sizes[:-1]]))

    centres, factor = model.centres_and_factor(NUMPY, obs, moved)
    root = dense(factor, (steps.shape[1],))
    covariance, share = root @ root.swapaxes(1, 2), 1.0
    if population.weibull:
        # With precise readings, this makes the Gaussian formulas exact for the extreme-value law.
        centres, share = [centres[0] + (1 - np.euler_gamma) * factor[0][0]], np.pi**2 / 12
    shape = obs.n_units, 1, steps.shape[1]
    middle = np.stack([np.broadcast_to(centre, shape)[:, 0] for centre in centres], 1)
    # How the effects' means, and then the parameters themselves, change with each coordinate.
    of_means = (middle[..., 1 + size :] - middle[..., :1]) / _STEP
    jacobian = np.concatenate([of_means, np.tile(np.eye(count), (obs.n_units, 1, 1))], axis=1)
    inner = np.linalg.inv(joint[:, :size, :size] + np.linalg.inv(covariance[0]))
    left = joint - joint[:, :, :size] @ inner @ joint[:, :size]
    spread = left[:, None, :size, :size] @ ((covariance[1 + size :] - covariance[0]) / _STEP)
    from_spread = share / 2 * np.einsum("naij,nbji->nab", spread, spread)
    total = jacobian.swapaxes(1, 2) @ left @ jacobian + from_spread
    return np.average(total.reshape(len(cells), -1, count, count), axis=1, weights=weights)


def _of_failure_times(model: LifeTestSpec, space: Space, point: Array, cell: Cell) -> Array:
    """That of a multinomial over the inspections. Continuous watching is many of them."""

    def hazards(times: Sequence[float] | Array, points: Array) -> Array:
        rows = layout(model, Plan([replace(cell, units=1, inspection_times=times)]))
        obs = model.observations(rows, rows.time > 0)
        return model.hazards(NUMPY, obs, space.values(points))[0][:, 0]

    times = np.array(cell.inspection_times)
    if len(times) == 1:
        p, last = space.values(point), hazards(times, point[:, None]).item()
        levels = np.append(min(last, 12) * np.linspace(0, 1, 150)[1:-1] ** 4, last)
        standard = model.standard_time(levels, p)
        sigma = p["sigma"] * np.exp(model.predictors.shifts(p, cell.stress).get("sigma", 0.0))
        times = np.unique(times * np.exp(sigma * (standard - standard[-1])))
    total = hazards(times, point[:, None] + _STEP * np.eye(len(point) + 1)[1:])
    chances = np.vstack([np.diff(-np.expm1(-total), axis=0, prepend=0), np.exp(-total[-1])])
    slopes = (chances[:, 1:] - chances[:, :1]) / _STEP
    return slopes.T @ (slopes / np.maximum(chances[:, :1], 1e-300))


def with_gauge(space: Space, point: Array, offset_sd: float, units: float) -> Array:
    """`point`, with the noise that blurs a cell's mean as much as it and a day's offset do."""
    if "noise" not in space.names or not offset_sd:
        return point
    noise, k = space.free[space.names.index("noise")], space.names.index("noise")
    blurred = np.hypot(noise.value(point[k]), np.sqrt(units) * offset_sd)
    found = point.copy()
    found[k] = noise.coordinate(min(blurred, noise.support[1]))
    return found


def with_ovens(information: Array, clock: int, ovens: Sequence[int], count: int) -> Array:
    """Add a coordinate for each of `count` ovens' errors, which act as the coordinate `clock` does.

    `information` has the axes (..., cell, value, coordinate, coordinate), and `ovens` says which
    oven each cell is in.
    """
    size = information.shape[-1]
    maps = np.tile(np.eye(size, size + count), (len(ovens), 1, 1, 1))
    maps[np.arange(len(ovens)), 0, clock, size + np.asarray(ovens)] = 1
    return maps.swapaxes(2, 3) @ information @ maps
