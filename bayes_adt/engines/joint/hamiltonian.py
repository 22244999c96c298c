"""Hamiltonian Monte Carlo in many short chains, started from the nested Laplace approximation.

The chains move in step, so that one vector instruction serves several. Those of NUTS cannot, and
nutpie takes ten times as long or more on these posteriors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.joint.density import Quadratic
from bayes_adt.engines.joint.modes import Basin
from bayes_adt.engines.joint.nested import posterior_centre, whitening_at
from bayes_adt.engines.whitening import Whitening
from bayes_adt.numerics import map_eigenvalues
from bayes_adt.problems.problem import Problem

_ACCEPTANCE = 0.78
_MOST_STEPS = 64
"""In one move."""
_WARM_UP = (5, 7)
"""Moves between adaptations."""


class Goal(NamedTuple):
    """Run for so many effective draws of every parameter, but for no more gradients than these."""

    effective: float
    most_gradients: int


@dataclass(frozen=True, eq=False)
class Chains:
    states: Array
    """With the axes (entry, chain, move)."""
    effective: Array
    """The effective draws of each of the population's parameters."""
    drift: float
    """The largest difference between the first moves and the last, in standard errors."""
    gradients: int


def chains_for(problem: Problem) -> int:
    """Few readings leave room for more chains at little cost."""
    readings = len(problem.observations.unit)
    return 128 if readings < 1500 else 64 if readings < 5000 else 32


class ManyChainHMC:
    def __init__(self, basin: Basin, chains: int, rng: np.random.Generator) -> None:
        self.density, self.contains, self.rng = basin.density, basin.contains, rng
        self.step, self.length, self.gradients = 0.9 * self.density.size**-0.25, 1.5, 0
        self.acceptance, space = _ACCEPTANCE, basin.density.space
        self._start_at(basin.mode.point, basin.mode.local, chains)
        # The whitening depends on the noise, whose mode is off its mean. A few moves find the mean.
        seen = []
        for _ in range(5):
            self._tune(self.move())
            high = self.values >= np.quantile(self.values, 0.1, method="lower")
            within = high & self.contains(self.states)
            seen.append(self.states[: space.size, within if within.any() else high])
        point = posterior_centre(space, np.hstack(seen[2:]).astype(float))
        self.density.locate(point)
        local = self.density.near(self.density.state(point), np.arange(len(point)))
        self._start_at(point, local, chains)

    def _start_at(self, point: Array, local: Quadratic, chains: int) -> None:
        self.density.level_at(point)
        self.whitening = whitening_at(self.density, point, local)
        points: Array = self.rng.standard_normal((self.density.size, chains))
        # Start near the centre. Not so the unit effects: too little scatter would bias their sd.
        points[: len(point)] *= 0.6
        # Single precision is about three times as fast, unless its rounding shows.
        few, single = points[:, :8], self.whitening.astype(np.float32)
        rough = self._evaluate(few.astype(np.float32), single)[0]
        with np.errstate(invalid="ignore"):
            error = np.median(np.abs(np.diff(rough - self._evaluate(few, self.whitening)[0])))
        self.precision: type = np.float32 if error < 0.05 else np.float64
        self._restart(points)

    def _evaluate(self, points: Array, whitening: Whitening) -> tuple[Array, Array, Array]:
        with np.errstate(all="ignore"):
            states, log_jacobian, back = whitening(points)
            values, gradients = self.density(states)
            return np.fmax(values + log_jacobian, -np.inf), back(gradients), states

    def _restart(self, points: Array) -> None:
        self.points: Array = points.astype(self.precision)
        self._fast = self.whitening.astype(self.precision)
        self.values, self.slopes, self.states = self._evaluate(self.points, self._fast)

    def move(self) -> Array:
        """One Hamiltonian move of every chain. Gives each one's chance of accepting it."""
        rng, chains = self.rng, self.points.shape[1]
        steps = int(np.clip(round(rng.uniform(0.8, 1.5) * self.length / self.step), 1, _MOST_STEPS))
        # Now and then a far shorter step lets a chain leave the neck of a funnel.
        size = self.step * rng.uniform(0.6, 1.25, chains)
        size = np.where(rng.random(chains) < 0.12, 0.3 * size, size).astype(self.precision)
        momenta = rng.standard_normal(self.points.shape, self.precision)
        points, slopes = self.points, self.slopes
        energy_before = (momenta**2).sum(axis=0) / 2 - self.values
        # The units' effects are nearly standard normal, and that part of their motion is taken
        # exactly, as a rotation. So the steps need hardly shorten as the units grow in number.
        own, cos, sin = slice(self.whitening.count, None), np.cos(size), np.sin(size)

        def kick(length: Array) -> None:
            force = slopes.copy()
            force[own] += points[own]
            force *= length
            momenta[:] += force

        with np.errstate(all="ignore"):
            for k in range(steps):
                kick(size if k else size / 2)
                last, points = points[own], points + size * momenta
                points[own] = cos * last + sin * momenta[own]
                momenta[own] = cos * momenta[own] - sin * last
                values, slopes, states = self._evaluate(points, self._fast)
            kick(size / 2)
            energy = (momenta**2).sum(axis=0) / 2 - values
            chance = np.nan_to_num(np.exp(np.minimum(energy_before - energy, 0)))
        taken = (rng.random(chains) < chance) & self.contains(states)
        self.points = np.where(taken, points, self.points)
        self.values = np.where(taken, values, self.values)
        self.slopes = np.where(taken, slopes, self.slopes)
        self.states = np.where(taken, states, self.states)
        self.gradients += steps
        return chance

    def _tune(self, chance: Array, rate: float = 1.3) -> None:
        self.step *= float(np.exp(rate * (chance.mean() - self.acceptance)))

    def _run(self, moves: int, tune: bool) -> "_Moves":
        found = _Moves([], [], np.zeros(len(self.values)))
        for _ in range(moves):
            chance = self.move()
            self._tune(chance, 1.3 if tune else 0.15)
            found.accepted[:] += chance
            found.seen.append(np.array([self.points, self.slopes]))
            found.states.append(self.states)
        return found

    def _adapt(self, seen: Array) -> None:
        """Whiten anew, from points and their gradients. No chain's state changes."""
        count, points = self.whitening.count, self.points.astype(float)
        with np.errstate(all="ignore"):
            centre, root = seen[0, :count].mean(axis=1), _covariance_root(*seen[:, :count])
        if not (np.isfinite(root).all() and np.isfinite(seen).all()):
            # The old whitening is slower, and just as right.
            self._restart(points)
            return
        outer = np.linalg.solve(root, seen[0, :count] - centre[:, None])
        # A standard normal effect plus its gradient is its conditional mean: regress that.
        regression = _regression(seen[:, count:].sum(axis=0), outer)
        points[:count] = np.linalg.solve(root, points[:count] - centre[:, None])
        points[count:] -= regression[:, :1] + regression[:, 1:] @ points[:count]
        self.whitening = self.whitening.recentred(centre, root, regression)
        self.length = float(np.clip(1.5 * outer.std(axis=1).max(), 1.9, 5.0))
        self._restart(points)

    def warm_up(self, rounds: tuple[int, ...] = _WARM_UP) -> None:
        for moves in rounds:
            found = self._run(moves, tune=True)
            # A chain that is stuck starts again from another's state.
            healthy = (found.accepted > 0.1 * np.median(found.accepted)) & np.isfinite(self.values)
            healthy &= self.values >= np.median(self.values) - 6 * np.sqrt(self.density.size)
            healthy &= self.contains(self.states)
            if healthy.sum() < 4:
                self._restart(self.points / 2)
                continue
            others = self.rng.choice(np.flatnonzero(healthy), (~healthy).sum())
            self.points[:, ~healthy] = self.points[:, others]
            seen = np.array(found.seen[moves // 3 :], float)[..., healthy]
            self._adapt(np.concatenate(seen, axis=-1))
        self._run(2, tune=True)

    def further_points(self, moves: int) -> Array:
        """Draws in the present whitening, one a column."""
        return np.hstack([points for points, _ in self._run(moves, tune=False).seen])

    def log_density(self, points: Array) -> Array:
        """Of whitened points within the basin, up to a constant that all samplers share."""
        values, _, states = self._evaluate(points.astype(float), self.whitening)
        values = values + self.density.level + self.whitening.log_determinant
        return np.where(self.contains(states), values, -np.inf)

    def sample(self, moves: int, needed: Goal, hoped: Goal) -> Chains:
        """At least `moves` of each chain, and more until both goals are reached or given up."""
        kept, count = list[Array](), len(self.density.space.free)
        while True:
            stretch = self._run(moves, tune=False)
            kept += stretch.states
            series = _ranked(np.stack([each[:count] for each in kept], axis=1))
            found, drift = _effective_size(series), _drift(series)
            goals = [
                goal.effective
                for goal in (needed, hoped)
                if self.gradients <= goal.most_gradients
                and not (found.min() >= goal.effective and drift < MOST_DRIFT)
            ]
            if not goals:
                return Chains(np.stack(kept, axis=2), found, drift, self.gradients)
            effective = goals[0]
            if drift >= MOST_DRIFT:
                kept = kept[len(kept) // 2 :]
            # Chains that seldom accept are where the curvature is high, and need shorter steps.
            if np.quantile(stretch.accepted, 0.1) < 0.5 * moves:
                self.acceptance = min(self.acceptance + 0.04, 0.92)
            if found.min() < 0.8 * effective and len(stretch.seen) >= 8:
                self._adapt(np.concatenate(stretch.seen[:: -(-moves // 24)], axis=-1).astype(float))
            moves = int(np.clip(len(kept) * (1.2 * effective / found.min() - 1), 8, 40))


class _Moves(NamedTuple):
    """Some moves: each one's states, and its points with their gradients."""

    states: list[Array]
    seen: list[Array]
    accepted: Array


MOST_DRIFT = 4.5


def _covariance_root(points: Array, gradients: Array) -> Array:
    """A root of the geometric mean of the points' covariance and the gradients' inverse one.

    For a normal density that is its covariance exactly, from however few points.
    """
    size, count = points.shape
    # A few huge gradients must not decide it.
    norms = np.linalg.norm(gradients, axis=0)
    gradients = gradients * np.minimum(3 * np.median(norms) / np.maximum(norms, 1e-300), 1)
    ridge = 0.2 * size / count * np.eye(size)
    spread, information = np.cov(points) + ridge, np.cov(gradients) + ridge
    half = map_eigenvalues(spread, np.sqrt)
    mean = half @ map_eigenvalues(half @ information @ half, lambda v: v**-0.5) @ half
    return map_eigenvalues(mean, np.sqrt)


def _regression(rows: Array, on: Array) -> Array:
    """Each row's intercept and slopes, the slopes shrunk by as much as chance explains them."""
    size, count = on.shape
    centred = np.clip(rows - rows.mean(axis=1, keepdims=True), -20, 20)
    slopes = np.linalg.solve(on @ on.T + np.eye(size), on @ centred.T).T
    explained, total = ((slopes @ on) ** 2).sum(axis=1), (centred**2).sum(axis=1)
    chance = 3 * size * (total - explained) / max(count - size, 1)
    shrinkage = np.clip(1 - chance / np.maximum(explained, 1e-300), 0, 1)
    return np.column_stack([rows.mean(axis=1), shrinkage[:, None] * slopes])


def _ranked(series: Array) -> Array:
    """Ranks within each parameter, so that heavy tails do not upset the checks."""
    flat = series.reshape(len(series), -1)
    return np.argsort(np.argsort(flat, axis=1), axis=1).reshape(series.shape).astype(float)


def _effective_size(series: Array) -> Array:
    """From how much the chains' means differ, which also shows any that are stuck."""
    spread = series.mean(axis=1).var(axis=1, ddof=1)
    found = series.shape[2] * series.var(axis=(1, 2)) / np.maximum(spread, 1e-300)
    return np.minimum(found, series[0].size)


def _drift(series: Array) -> float:
    third = max(series.shape[1] // 3, 1)
    change = series[:, -third:].mean(axis=1) - series[:, :third].mean(axis=1)
    errors = change.std(axis=1, ddof=1) / np.sqrt(series.shape[2])
    return float(np.max(np.abs(change.mean(axis=1)) / np.maximum(errors, 1e-300)))
