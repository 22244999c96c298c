"""A normal approximation to each unit's likelihood, which tells where its effects lie.

It only places quadrature nodes and whitens the samplers' coordinates. The exact likelihood is
always what is evaluated, so a poor approximation costs speed or nodes, never correctness.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.numerics import ascent, derivatives, map_eigenvalues, stencil
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import (
    Matrix,
    Vector,
    affine,
    cholesky,
    dense,
    solve_lower,
    solve_upper,
)
from bayes_adt.parameters.space import Space
from bayes_adt.priors import POSITIVE
from bayes_adt.structure.base import Spec

_STEP = 1e-3
_SHIFT = 1e-2


@dataclass(frozen=True, eq=False)
class UnitApproximation:
    """A normal approximation to each unit's likelihood, used to place quadrature nodes.

    In its effects e, a unit's log likelihood is about r·((linear + slope·Δ)·e − e·precision·e/2).
    Δ is how far the `shared` coordinates are from `origin`, and r = exp(precision_slope·Δ). The
    last axis of `linear`, `slope` and `precision` is the unit.
    """

    shared: tuple[int, ...]
    origin: Tensor
    precision_slope: Tensor
    linear: Tensor
    slope: Tensor
    precision: Tensor
    scaled: tuple[tuple[int, int], ...] = ()
    """Places in `shared` of a latent variable and its log scale. Their product is what counts."""

    def block(self, units: slice) -> "UnitApproximation":
        parts = {name: getattr(self, name)[..., units] for name in _BY_UNIT}
        return replace(self, **parts)

    def conditional(
        self, xp: Backend, coordinates: Tensor, centres: Vector, factor: Matrix
    ) -> tuple[Vector, Matrix]:
        """The mean of the standard effects z given the readings, and their precision's factor."""
        size = range(len(centres))
        moves = [coordinates[k] - self.origin[s] for s, k in enumerate(self.shared)]
        for s, scale in self.scaled:
            moves[s] = (moves[s] + self.origin[s]) * xp.exp(moves[scale]) - self.origin[s]
        ratio = xp.exp(sum((self.precision_slope[s] * move for s, move in enumerate(moves)), 0.0))
        precision = [[xp.rows(self.precision[max(j, k), min(j, k)]) for k in size] for j in size]
        score = [
            xp.rows(self.linear[j])
            + xp.combined(self.slope[j], moves)
            - sum(precision[j][k] * centres[k] for k in size)
            for j in size
        ]
        half = [[sum(row[k] * factor[k][b] for k in size[b:]) for b in size] for row in precision]
        total = [
            [
                float(a == b) + ratio * sum(factor[j][a] * half[j][b] for j in size[a:])
                for b in size[: a + 1]
            ]
            for a in size
        ]
        root = cholesky(xp, total)
        drawn = [ratio * sum(factor[j][a] * score[j] for j in size[a:]) for a in size]
        return solve_upper(root, solve_lower(root, drawn)), root


_BY_UNIT = ("linear", "slope", "precision")


def join(blocks: list[UnitApproximation]) -> UnitApproximation:
    parts: dict[str, Tensor] = {
        n: np.concatenate([getattr(b, n) for b in blocks], axis=-1) for n in _BY_UNIT
    }
    return replace(blocks[0], **parts)


def shared_coordinates(model: Spec, space: Space, obs: Observations) -> tuple[int, ...]:
    """The coordinates that enter a unit's likelihood directly, and not only through its effects."""
    population = model.population
    indirect = {*population.effects, *population.spreads, *population.correlations.values()}
    for name, predictor in model.predictors.each.items():
        if name in population.effects:
            indirect |= {label for each in predictor.groups for label in (each.sd, each.z)}
            indirect |= set() if obs.stepped else {term.coefficient for term in predictor.terms}
    names = [*space.names, *(e.z for e in space.groups for _ in space.members[e.group])]
    return tuple(k for k, name in enumerate(names) if name not in indirect)


def _scaled(space: Space, shared: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
    logs = {e.name: k for k, e in enumerate(space.free) if e.support == POSITIVE and k in shared}
    return tuple(
        (shared.index(row), shared.index(logs[name]))
        for name, rows in space.latent.items()
        for row in rows
        if name in logs and row in shared
    )


def _most_probable(log_joint: Callable[[Array], Array], z: Array) -> Array:
    """Every unit's effects, by Newton's method from `z`."""
    size = z.shape[1]
    offsets = _STEP * stencil(size)
    for _ in range(40):
        values = log_joint(z[..., None] + offsets)[:, 0]
        gradient, hessian = derivatives(values, size, _STEP)
        step = ascent(gradient, hessian, floor=0.2, longest=2.0)
        gain = (gradient * step).sum(axis=1)
        if gain.max() < 1e-2:
            z = z + step
            break
        lengths = np.array([1.0, 0.4, 0.1, 0.01])
        trials = np.hstack(
            [log_joint(z[..., None] + step[..., None] * lengths)[:, 0], values[:, :1]]
        )
        taken = np.append(lengths, 0.0)[trials.argmax(axis=1)]
        z = z + step * taken[:, None]
        if (gain * (taken > 0)).max() < 1e-2:
            break
    return z


def locate(
    model: Spec,
    space: Space,
    obs: Observations,
    coordinates: Array,
    shared: tuple[int, ...],
    earlier: UnitApproximation | None,
    precision_slope: Array | None = None,
) -> UnitApproximation:
    """Approximate every unit's likelihood at its most probable effects."""
    p, population = space.values(coordinates), model.population
    centres, factor = model.centres_and_factor(NUMPY, obs, p)
    size, count = len(centres), obs.n_units
    offsets = _STEP * stencil(size)

    def log_joint(z: Array, values: Values = p) -> Array:
        """`z` has the axes (unit, effect, node); the result (unit, draw, node)."""
        standard = list(z.swapaxes(0, 1)[..., None])
        total = model.log_likelihood(obs, values, affine(centres, factor, standard))
        total = total + population.log_density(standard)
        return np.where(np.isfinite(total), total, -1e100).swapaxes(1, 2)

    z = np.zeros((count, size))
    if earlier is not None:
        mean = earlier.conditional(NUMPY, coordinates, centres, factor)[0]
        z = np.clip(np.nan_to_num(np.hstack([each[:, 0] for each in mean])), -30, 30)
    z = _most_probable(log_joint, z)

    moves = _SHIFT * np.eye(len(coordinates) + 1)[1:, [0, *np.add(shared, 1).astype(int)]]
    shifted = space.values(coordinates[:, None] + moves)
    nudges = offsets if precision_slope is None else _STEP * np.eye(size + 1)[1:]
    values = log_joint(z[..., None] + nudges, shifted)
    values = np.broadcast_to(values, (count, len(shared) + 1, nudges.shape[1]))
    unshifted = values if precision_slope is None else log_joint(z[..., None] + offsets)
    gradient, hessian = derivatives(unshifted[:, 0], size, _STEP)
    # Take a standard normal prior out, to leave the likelihood.
    gradient, curvature = gradient + z, -hessian - np.eye(size)
    if precision_slope is None:
        slopes, bends = derivatives(values, size, _STEP)
        weight = np.maximum(-np.trace(bends, axis1=2, axis2=3) - size, 0) + 0.01
        precision_slope = np.clip(
            np.median(np.log(weight[:, 1:] / weight[:, :1]), axis=0) / _SHIFT, -3, 3
        )
    else:
        # The error of one-sided differences is the same at every shift, and drops out.
        slopes = (values[..., 1:] - values[..., :1]) / _STEP
    change = (slopes[:, 1:] - slopes[:, :1]) / _SHIFT - precision_slope[:, None] * gradient[:, None]
    inverse = np.linalg.inv(dense(factor))
    precision = inverse.T @ map_eigenvalues(curvature, lambda v: np.maximum(v, 0)) @ inverse
    standard = list(z.T[..., None, None])
    mode = np.hstack([each[:, 0] for each in affine(centres, factor, standard)])
    linear = gradient @ inverse + (precision @ mode[..., None])[..., 0]
    scaled = _scaled(space, shared)
    scales = [scale for _, scale in scaled]
    change[:, scales], precision_slope[scales] = 0, 0
    return UnitApproximation(
        scaled=scaled,
        shared=shared,
        origin=coordinates[list(shared)],
        precision_slope=precision_slope,
        linear=np.ascontiguousarray(linear.T),
        slope=np.ascontiguousarray((change @ inverse).T),
        precision=np.ascontiguousarray(precision.T),
    )
