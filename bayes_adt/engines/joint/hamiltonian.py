"""Draws from the nested approximation, moved to the exact posterior by Hamiltonian steps.

Many short chains move together, so that one NumPy call serves them all. nutpie would need the
density compiled first, which takes 10 to 30 s where this takes one or two in all.
"""

from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.engines.joint.density import JointDensity
from bayes_adt.engines.joint.nested import climb, whitening_at
from bayes_adt.engines.start import point_from
from bayes_adt.engines.whitening import Whitening
from bayes_adt.numerics import map_eigenvalues
from bayes_adt.spec.problem import Problem

_ACCEPTANCE = 0.78
_MOST_STEPS = 40
"""In one move."""
_WARM_UP = (5, 6, 7)
"""Moves between adaptations."""


@dataclass(frozen=True, eq=False)
class Sampled:
    states: Array
    """With the axes (entry, move, chain)."""
    effective: Array
    """The effective draws of each of the population's parameters."""
    drift: float
    """The largest difference between the first moves and the last, in standard errors."""
    gradients: int


class Ensemble:
    def __init__(
        self, problem: Problem, chains: int, rng: np.random.Generator, start: Values | None = None
    ) -> None:
        point = point_from(problem, start)
        self.density, self.rng = JointDensity(problem, point), rng
        point, local, _ = climb(self.density, point)
        self.whitening = whitening_at(self.density, point, local)
        self.step, self.gradients = 0.9 * self.density.size**-0.25, 0
        self.points = 0.6 * rng.standard_normal((self.density.size, chains))
        # Single precision is about three times as fast, unless its rounding shows.
        exact = self._evaluate(self.points[:, :8], self.whitening)[0]
        rough = self._evaluate(
            self.points[:, :8].astype(np.float32), self.whitening.astype(np.float32)
        )[0]
        with np.errstate(invalid="ignore"):
            single = np.median(np.abs(np.diff(rough - exact))) < 0.05
        self.precision: type = np.float32 if single else np.float64
        self._restart(self.points)

    def _evaluate(self, points: Array, whitening: Whitening) -> tuple[Array, Array, Array]:
        with np.errstate(all="ignore"):
            states, volume, back = whitening(points)
            values, gradients = self.density(states)
            return np.fmax(values + volume, -np.inf), back(gradients), states

    def _restart(self, points: Array) -> None:
        self.points, self._fast = (
            points.astype(self.precision),
            self.whitening.astype(self.precision),
        )
        self.values, self.slopes, self.states = self._evaluate(self.points, self._fast)

    def move(self) -> Array:
        """One Hamiltonian move of every chain. Gives each one's chance of accepting it."""
        rng, chains = self.rng, self.points.shape[1]
        steps = int(np.clip(round(rng.uniform(1.2, 2.4) / self.step), 1, _MOST_STEPS))
        # A few far shorter steps free the chains that are in a narrow place.
        size = (
            self.step * rng.uniform(0.6, 1.25, chains) * np.where(rng.random(chains) < 0.12, 0.3, 1)
        )
        size = size.astype(self.precision)
        momenta = rng.standard_normal(self.points.shape, self.precision)
        points, slopes, before = (
            self.points,
            self.slopes,
            self.values - (momenta**2).sum(axis=0) / 2,
        )
        with np.errstate(all="ignore"):
            for k in range(steps):
                momenta = momenta + (size if k else size / 2) * slopes
                points = points + size * momenta
                values, slopes, states = self._evaluate(points, self._fast)
            momenta = momenta + size / 2 * slopes
            chance = np.nan_to_num(
                np.exp(np.minimum(values - (momenta**2).sum(axis=0) / 2 - before, 0))
            )
        taken = rng.random(chains) < chance
        self.points, self.values, self.slopes, self.states = (
            np.where(taken, new, old)
            for new, old in zip(
                (points, values, slopes, states),
                (self.points, self.values, self.slopes, self.states),
                strict=True,
            )
        )
        self.gradients += steps
        return chance

    def _tune(self, chance: Array) -> None:
        self.step *= float(np.exp(1.3 * (chance.mean() - _ACCEPTANCE)))

    def warm_up(self, rounds: tuple[int, ...] = _WARM_UP) -> None:
        count = self.whitening.count
        for moves in rounds:
            seen, taken = [], np.zeros(len(self.values))
            for _ in range(moves):
                self._tune(chance := self.move())
                taken += chance
                seen.append([self.points[:count], self.slopes[:count]])
            # A chain that began in a place that it cannot leave starts again from another's.
            sound = (taken > 0.1 * np.median(taken)) & np.isfinite(self.values)
            sound &= self.values >= np.median(self.values) - 6 * np.sqrt(self.density.size)
            if sound.sum() < 4:
                self._restart(self.points / 2)
                continue
            points = self.points.astype(float)
            points[:, ~sound] = points[:, self.rng.choice(np.flatnonzero(sound), (~sound).sum())]
            recent = np.concatenate(np.array(seen[moves // 3 :], float)[..., sound], axis=-1)
            centre, root = recent[0].mean(axis=1), _root(*recent)
            points[:count] = np.linalg.solve(root, points[:count] - centre[:, None])
            self.whitening = self.whitening.moved(centre, root)
            self._restart(points)
        for _ in range(3):
            self._tune(self.move())

    def sample(self, moves: int, effective: float, most_gradients: int) -> Sampled:
        """At least `moves` of each chain, and more until every parameter has `effective` draws."""
        kept, count = list[Array](), len(self.density.space.free)
        while True:
            for _ in range(moves if not kept else max(len(kept) // 4, 2)):
                self.move()
                kept.append(self.states)
            series = _ranked(np.stack([each[:count] for each in kept], axis=1))
            found, drift = _effective(series), _drift(series)
            if self.gradients > most_gradients or (found.min() >= effective and drift < MOST_DRIFT):
                return Sampled(np.stack(kept, axis=1), found, drift, self.gradients)
            if drift >= MOST_DRIFT:
                kept = kept[len(kept) // 3 :]


MOST_DRIFT = 4.5


def _root(points: Array, gradients: Array) -> Array:
    """A root of the geometric mean of the points' covariance and the gradients' inverse one.

    For a normal density that is its covariance exactly, from however few points.
    """
    size, count = points.shape
    # A few huge gradients must not decide it.
    norms = np.linalg.norm(gradients, axis=0)
    gradients = gradients * np.minimum(3 * np.median(norms) / np.maximum(norms, 1e-300), 1)
    spread, steep = (
        np.atleast_2d(np.cov(each)) + 0.2 * size / count * np.eye(size)
        for each in (points, gradients)
    )
    half = map_eigenvalues(spread, np.sqrt)
    mean = half @ map_eigenvalues(half @ steep @ half, lambda v: v**-0.5) @ half
    return map_eigenvalues(mean, np.sqrt)


def _ranked(series: Array) -> Array:
    """Ranks within each parameter, so that heavy tails do not upset the checks."""
    flat = series.reshape(len(series), -1)
    return np.argsort(np.argsort(flat, axis=1), axis=1).reshape(series.shape).astype(float)


def _effective(series: Array) -> Array:
    """From how much the chains' means differ, which also shows any that are stuck."""
    spread = series.mean(axis=1).var(axis=1, ddof=1)
    found = series.shape[2] * series.var(axis=(1, 2)) / np.maximum(spread, 1e-300)
    return np.minimum(found, series[0].size)


def _drift(series: Array) -> float:
    third = max(series.shape[1] // 3, 1)
    change = series[:, -third:].mean(axis=1) - series[:, :third].mean(axis=1)
    errors = change.std(axis=1, ddof=1) / np.sqrt(series.shape[2])
    return float(np.max(np.abs(change.mean(axis=1)) / np.maximum(errors, 1e-300)))
