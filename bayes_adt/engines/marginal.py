"""The likelihood of the population parameters, with the unit effects integrated out."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.engines.compression import compressed
from bayes_adt.engines.unit_approximation import (
    UnitApproximation,
    join,
    locate,
    shared_coordinates,
)
from bayes_adt.numerics import log_sum_exp, product_grid
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector, affine, solve_upper
from bayes_adt.parameters.space import Space
from bayes_adt.problems.problem import Problem
from bayes_adt.structure.base import Spec

_BLOCK_READINGS = 3000
_CHUNK_SIZE = 600_000
"""Arrays of about this many numbers stay in the outer cache, and leave Python little to do."""
_ORDERS = {1: (2, 3, 5, 9, 17, 31), 2: (2, 3, 5, 9, 15)}
_ORDERS_BEYOND = (2, 3, 5, 7)
_PROPOSALS, _MOST_ROUNDS, _FORGOTTEN = 8, 12, 0.03

# Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise it returns
# each temporary array to the system, which costs a tenth of the time.
np.empty(2**24, np.uint8)


@cache
def _hermite(order: int, size: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes, and log weights for an integrand that includes its own density."""
    nodes, weights = product_grid(*np.polynomial.hermite_e.hermegauss(order), size)
    keep = weights > 1e-9 * weights.max()
    return nodes[:, keep], (np.log(weights) + (nodes**2).sum(axis=0) / 2)[keep]


def _single(values: Vector) -> Vector:
    return [each.astype(np.float32) if np.ndim(each) else float(each) for each in values]


def integrated(terms: Array) -> Array:
    """Each unit's log likelihood, from `Marginal.at_nodes`."""
    with np.errstate(invalid="ignore"):
        return np.fmax(log_sum_exp(terms, axis=1), -np.inf)


@lru_cache(2)
def _split(obs: Observations) -> list[tuple[slice, Observations]]:
    cuts = np.unique([0, *obs.unit[_BLOCK_READINGS::_BLOCK_READINGS], obs.n_units])
    return [(slice(a, b), obs.block(slice(a, b))) for a, b in pairwise(cuts)]


@dataclass(frozen=True, eq=False)
class Marginal:
    """Adaptive Gauss-Hermite quadrature, for all units and many parameter values at once.

    Coordinates have one row a parameter and one column a draw. A state adds rows for each effect
    of every unit, standardised by `approximation`.
    """

    model: Spec
    space: Space
    obs: Observations
    approximation: UnitApproximation | None = None
    """Places the nodes. `located` sets it, if units have effects."""
    bayesian: bool = True
    """Whether the priors count. Those of the latent variables always do."""
    level: int = 1
    """Each level has more quadrature nodes than the one before."""
    single: bool = False
    """Whether paths are computed in single precision, where NumPy's `exp` is many times faster."""
    shared: tuple[int, ...] | None = None
    """The coordinates that the units' approximations follow, if not all that matter to them."""
    unfollowed: Collection[str] = ()
    """The parameters that `JointDensity` leaves out of those."""
    prior_rows: Observations | None = None
    """Those of `Problem`."""

    @classmethod
    def of(cls, problem: Problem) -> "Marginal":
        rows = problem.prior_rows
        return cls(problem.model, problem.space, problem.observations, prior_rows=rows)

    def log_prior(self, coordinates: Array) -> Array:
        """Up to a constant."""
        total = self.space.log_prior(coordinates, self.bayesian)
        if self.prior_rows is None or not self.bayesian:
            return total
        p = self.space.values(coordinates)
        return total + self.model.log_joint_prior(NUMPY, self.prior_rows, p)[0]

    @property
    def size(self) -> int:
        """The number of effects of a unit."""
        return len(self.model.population.effects)

    @property
    def state_size(self) -> int:
        return self.space.size + self.size * self.obs.n_units

    @property
    def _orders(self) -> tuple[int, ...]:
        return _ORDERS.get(self.size, _ORDERS_BEYOND)

    @property
    def work(self) -> int:
        """How many readings one evaluation computes."""
        return len(self.obs.unit) * self._orders[self.level] ** self.size

    def compressed_near(self, point: Array) -> "Marginal":
        """The same likelihood from fewer, weighted readings, where there are such."""
        return replace(self, obs=compressed(self.model, self.obs, self.space.values(point)))

    def finer(self) -> "Marginal | None":
        """The same integral with more nodes, if there are more to be had."""
        more = self.size and self.level + 1 < len(self._orders)
        return replace(self, level=self.level + 1) if more else None

    def _blocks(self) -> Iterator[tuple[slice, "Marginal"]]:
        """Ranges of units, each with its own likelihood."""
        if len(self.obs.unit) <= _BLOCK_READINGS:
            yield slice(None), self
            return
        for units, obs in _split(self.obs):
            approximation = self.approximation and self.approximation.block(units)
            yield units, replace(self, obs=obs, approximation=approximation)

    def pieces(self, draws: int, nodes: int) -> Iterator[tuple[slice, slice, "Marginal"]]:
        for units, block in self._blocks():
            width = max(_CHUNK_SIZE // (max(len(block.obs.unit), block.obs.n_units) * nodes), 16)
            for start in range(0, draws, width):
                yield units, slice(start, start + width), block

    def located(self, point: Array) -> "Marginal":
        """With the units' likelihoods approximated at `point`."""
        if not self.size:
            return self
        model, space, shared = self.model, self.space, self.shared
        shared = shared_coordinates(model, space, self.obs) if shared is None else shared
        found: list[UnitApproximation] = []
        with np.errstate(all="ignore"):
            for _, each in self._blocks():
                slope = found[0].precision_slope if found else None
                found.append(
                    locate(model, space, each.obs, point, shared, each.approximation, slope)
                )
        return replace(self, approximation=join(found))

    def placed(self, coordinates: Array, nodes: Vector) -> tuple[Vector, Vector, Array]:
        """Standard nodes as each unit's z and effects, with the log of the Jacobian."""
        if self.approximation is None:
            return [], [], np.zeros((1, 1, 1))
        p = self.space.values(coordinates)
        centres, factor = self.model.centres_and_factor(NUMPY, self.obs, p)
        mean, root = self.approximation.conditional(NUMPY, coordinates, centres, factor)
        if self.single:
            mean, centres, nodes = map(_single, (mean, centres, nodes))
            root, factor = list(map(_single, root)), list(map(_single, factor))
        z = [middle + spread for middle, spread in zip(mean, solve_upper(root, nodes), strict=True)]
        return z, affine(centres, factor, z), -np.log(math.prod(row[-1] for row in root))

    def _log_joint(self, coordinates: Array, nodes: Vector) -> tuple[Array, Vector]:
        """The log density of each unit's readings and standard `nodes`; and the effects there."""
        obs, p = self.obs, self.space.values(coordinates)
        with np.errstate(all="ignore"):
            z, effects, log_jacobian = self.placed(coordinates, nodes)
            if self.single:
                obs, p = obs.in_single_precision, dict(zip(p, _single([*p.values()]), strict=True))
                log_jacobian = log_jacobian.astype(np.float32)
            total = self.model.log_likelihood(obs, p, effects) + self.model.population.log_density(
                z
            )
            return np.fmax(total + log_jacobian, -np.inf), effects

    def split(self, states: Array) -> tuple[Array, Vector]:
        """Their coordinates, and their standardised effects."""
        first, shape = self.space.size, (self.size, self.obs.n_units, 1, states.shape[1])
        return states[:first], list(np.reshape(states[first:], shape))

    def log_joint_posterior(self, states: Array, level: Array | float = 0.0) -> Array:
        """Up to a constant. `level` is taken off each unit's term."""
        coordinates, nodes = self.split(states)
        terms = self._log_joint(coordinates, nodes)[0] - level
        with np.errstate(all="ignore"):
            return np.sum(terms, axis=(0, 1)) + self.log_prior(coordinates)

    def effects_of(self, states: Array) -> Array:
        """With the axes (effect, unit, draw)."""
        coordinates, nodes = self.split(states)
        found = np.empty((self.size, self.obs.n_units, states.shape[1]))
        for units, draws, block in self.pieces(states.shape[1], 1) if self.size else ():
            own = [each[units, :, draws] for each in nodes]
            found[:, units, draws] = np.array(block.placed(coordinates[:, draws], own)[1])[:, :, 0]
        return found

    def _mode_offsets(self, coordinates: Array) -> Array:
        """How far each unit's mode lies from where it is expected: (effect, unit, 1, draw).

        Only latent variables range so widely that this is worth a search, by gradient steps.
        """
        if not (self.space.latent and self.size):
            return np.zeros((self.size, 1, 1, 1))

        def height(nodes: Array) -> Array:
            return np.maximum(self._log_joint(coordinates, list(nodes))[0], -1e30)

        found = np.zeros((self.size, self.obs.n_units, 1, coordinates.shape[1]))
        nudges = 0.05 * np.eye(self.size + 1)[1:, None, :, None]
        for _ in range(8):
            values = height(found + nudges)
            slope = np.clip((values[:, 1:] - values[:, :1]) / 0.05, -100, 100)
            slope = slope.swapaxes(0, 1)[:, :, None]
            if np.quantile(np.abs(slope), 0.99) < 0.5:
                break
            lengths = np.array([1.0, 0.35, 0.0])
            trials = np.hstack([height(found + slope * lengths[:2, None]), values[:, :1]])
            found += slope * lengths[trials.argmax(axis=1)][:, None]
        return found

    def at_nodes(self, coordinates: Array) -> Array:
        """The logs of the terms of each unit's integral, with the axes (unit, node, draw)."""
        nodes, log_weights = _hermite(self._orders[self.level], self.size)
        standard = nodes[:, None, :, None] + self._mode_offsets(coordinates)
        weights = log_weights[:, None].astype(np.float32 if self.single else float)
        return self._log_joint(coordinates, list(standard))[0] + weights

    def _integrals(self, coordinates: Array) -> Iterator[tuple[slice, slice, Array]]:
        nodes = self._orders[self.level] ** self.size
        for units, draws, block in self.pieces(coordinates.shape[1], nodes):
            yield units, draws, integrated(block.at_nodes(coordinates[:, draws]))

    def by_unit(self, coordinates: Array) -> Array:
        """Each unit's log likelihood: one row a unit, one column a draw."""
        found = np.empty((self.obs.n_units, coordinates.shape[1]))
        for units, draws, values in self._integrals(coordinates):
            found[units, draws] = values
        return found

    def total(self, coordinates: Array) -> Array:
        """The log likelihood of each draw."""
        found = np.zeros(coordinates.shape[1])
        for _, draws, values in self._integrals(coordinates):
            found[draws] += values.sum(axis=0, dtype=float)
        return found

    def log_posterior(self, coordinates: Array) -> Array:
        """Up to a constant."""
        with np.errstate(all="ignore"):
            return np.fmax(self.total(coordinates) + self.log_prior(coordinates), -np.inf)

    def resampled_effects(self, rng: np.random.Generator, coordinates: Array) -> Array:
        """Each is picked, by its exact density, among heavy-tailed proposals and the pick before.

        That is a Markov chain, which runs until it has forgotten its start.
        """
        shape = self.obs.n_units, _PROPOSALS, coordinates.shape[1]
        kept = np.zeros((self.size + 1, shape[0], 1, shape[2]))
        kept[0], memory, centre = -np.inf, np.ones(shape[0]), self._mode_offsets(coordinates)
        for _ in range(_MOST_ROUNDS):
            # Student's t with 4 degrees of freedom.
            t = rng.standard_normal((self.size, *shape))
            t /= np.sqrt(rng.standard_exponential((2, *shape)).mean(axis=0))
            log_weights, effects = self._log_joint(coordinates, list(centre + t))
            log_weights += (2 + self.size / 2) * np.log1p((t**2).sum(axis=0) / 4)
            rivals = np.concatenate([kept, [log_weights, *effects]], axis=2)
            with np.errstate(all="ignore"):
                weights = np.nan_to_num(special.softmax(rivals[0], axis=1), nan=1.0)
            chosen = (weights.cumsum(axis=1) < rng.random(kept.shape[1:])).sum(axis=1)
            kept = np.take_along_axis(rivals, np.minimum(chosen, _PROPOSALS)[None, :, None], axis=2)
            # The chance that a pick is made again says how much it still owes to its luck.
            memory *= (weights**2).sum(axis=1).mean(axis=1)
            if memory.max() < _FORGOTTEN:
                break
        return kept[1:, :, 0]

    def draw_effects(self, rng: np.random.Generator, p: Values) -> Array:
        """Every unit's effects given its readings and each draw of `p`: (effect, unit, draw)."""
        coordinates = self.space.coordinates(p)
        found = np.empty((self.size, self.obs.n_units, coordinates.shape[1]))
        if not self.size:
            return found
        middle = np.median(coordinates, axis=1)
        brief = self.compressed_near(middle).located(middle)
        for units, draws, block in brief.pieces(coordinates.shape[1], _PROPOSALS):
            found[:, units, draws] = block.resampled_effects(rng, coordinates[:, draws])
        # A unit with no readings is simply a new one.
        if (unread := np.diff(self.obs.bounds) == 0).any():
            z = self.model.population.draw(rng, (self.obs.n_units, 1, coordinates.shape[1]))
            new = self.model.effects_from(NUMPY, self.obs, self.space.values(coordinates), z)
            found[:, unread] = np.array(new)[:, unread, 0]
        return found
