"""The likelihood of the population parameters, with the unit effects integrated out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.engines.compression import compressed
from bayes_adt.engines.unit_approximation import (
    UnitApproximation,
    centres_and_factor,
    join,
    locate,
    shared_coordinates,
)
from bayes_adt.numerics import log_sum_exp, product_grid
from bayes_adt.spec.base import Spec
from bayes_adt.spec.observations import Observations
from bayes_adt.spec.parameters import Space
from bayes_adt.spec.population import Vector, affine, solve_upper
from bayes_adt.spec.problem import Problem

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
    return np.fmax(log_sum_exp(terms, axis=1), -np.inf)


@dataclass(frozen=True, eq=False)
class Marginal:
    """Adaptive Gauss-Hermite quadrature, for all units and many parameter values at once.

    Coordinates have one row a parameter and one column a draw.
    """

    model: Spec
    space: Space
    obs: Observations
    level: int = 1
    """Each level has more quadrature nodes than the one before."""
    single: bool = False
    """Whether paths are computed in single precision, where NumPy's `exp` is many times faster."""
    shared: tuple[int, ...] | None = None
    """The coordinates that the units' approximations follow, if not all that matter to them."""

    @classmethod
    def of(cls, problem: Problem) -> "Marginal":
        return cls(problem.model, problem.space, problem.observations)

    @property
    def size(self) -> int:
        """The number of effects of a unit."""
        return len(self.model.population.effects)

    @property
    def state_size(self) -> int:
        """The number of coordinates and of all units' effects."""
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

    @cached_property
    def _blocks(self) -> list[tuple[slice, Observations]]:
        count = len(self.obs.unit)
        if count <= _BLOCK_READINGS:
            return [(slice(0, self.obs.n_units), self.obs)]
        cuts = np.unique([0, *self.obs.unit[_BLOCK_READINGS::_BLOCK_READINGS], self.obs.n_units])
        return [(slice(a, b), self.obs.block(slice(a, b))) for a, b in pairwise(cuts)]

    def locate(
        self, coordinates: Array, earlier: UnitApproximation | None = None
    ) -> UnitApproximation | None:
        """Approximate the units' likelihoods at one parameter value."""
        if not self.size:
            return None
        found: list[UnitApproximation] = []
        shared = self.shared
        if shared is None:
            shared = shared_coordinates(self.model, self.space, self.obs)
        with np.errstate(all="ignore"):
            for units, obs in self._blocks:
                guess = earlier.block(units) if earlier else None
                precision_slope = found[0].precision_slope if found else None
                found.append(
                    locate(self.model, self.space, obs, coordinates, shared, guess, precision_slope)
                )
        return join(found)

    def _pieces(self, draws: int, nodes: int) -> Iterator[tuple[slice, slice, Observations]]:
        for units, obs in self._blocks:
            width = max(_CHUNK_SIZE // (max(len(obs.unit), obs.n_units) * nodes), 16)
            for start in range(0, draws, width):
                yield units, slice(start, start + width), obs

    def placed(
        self, obs: Observations, coordinates: Array, approximation: UnitApproximation, nodes: Vector
    ) -> tuple[Vector, Vector, Array]:
        """Standard nodes as each unit's z and effects, with the log of the change in volume."""
        centres, factor = centres_and_factor(self.model, NUMPY, obs, self.space.values(coordinates))
        mean, root = approximation.conditional(NUMPY, coordinates, centres, factor)
        if self.single:
            mean = _single(mean)
            centres = _single(centres)
            nodes = _single(nodes)
            root = list(map(_single, root))
            factor = list(map(_single, factor))
        z = [middle + spread for middle, spread in zip(mean, solve_upper(root, nodes), strict=True)]
        return z, affine(centres, factor, z), -np.log(math.prod(row[-1] for row in root))

    def log_joint(self, obs: Observations, p: Values, z: Vector, effects: Vector) -> Array:
        if self.single:
            obs = obs.in_single_precision
            p = dict(zip(p, _single(list(p.values())), strict=True))
        total = self.model.log_likelihood(obs, p, effects)
        total = total + self.model.population.log_density(z)
        return np.fmax(total, -np.inf)

    def unwhitened(
        self, states: Array, approximation: UnitApproximation | None
    ) -> tuple[Vector, Vector, Array]:
        """`placed`, for the samplers' states, which are one a column.

        A state holds the population's coordinates, and then each effect of every unit, as whitened
        by `approximation`.
        """
        if approximation is None:
            return [], [], np.zeros((1, 1, 1))
        white = np.reshape(states[self.space.size :], (self.size, self.obs.n_units, 1, -1))
        return self.placed(self.obs, states[: self.space.size], approximation, list(white))

    def log_posterior(
        self,
        states: Array,
        approximation: UnitApproximation | None,
        bayesian: bool = True,
        level: Array | float = 0.0,
    ) -> Array:
        """Of the samplers' states, up to a constant. `level` is taken off each unit's term."""
        coordinates = states[: self.space.size]
        with np.errstate(all="ignore"):
            z, effects, volume = self.unwhitened(states, approximation)
            terms = self.log_joint(self.obs, self.space.values(coordinates), z, effects) + volume
            return np.sum(terms - level, axis=(0, 1)) + self.space.log_prior(coordinates, bayesian)

    def _mode_offsets(
        self, obs: Observations, coordinates: Array, approximation: UnitApproximation
    ) -> Array:
        """How far each unit's mode lies from where it is expected: (effect, unit, 1, draw).

        Only latent variables range so widely that this is worth a search, by gradient steps.
        """
        if not self.space.latent:
            return np.zeros((self.size, 1, 1, 1))
        p = self.space.values(coordinates)

        def height(nodes: Array) -> Array:
            z, effects, _ = self.placed(obs, coordinates, approximation, list(nodes))
            return np.maximum(self.log_joint(obs, p, z, effects), -1e30)

        found = np.zeros((self.size, obs.n_units, 1, coordinates.shape[1]))
        nudges = 0.05 * np.eye(self.size + 1)[1:, None, :, None]
        for _ in range(8):
            values = height(found + nudges)
            slope = np.clip((values[:, 1:] - values[:, :1]) / 0.05, -100, 100).swapaxes(0, 1)[
                :, :, None
            ]
            if np.quantile(np.abs(slope), 0.99) < 0.5:
                break
            lengths = np.array([1.0, 0.35, 0.0])
            trials = np.hstack([height(found + slope * lengths[:2, None]), values[:, :1]])
            found += slope * lengths[trials.argmax(axis=1)][:, None]
        return found

    def by_unit(self, coordinates: Array, approximation: UnitApproximation | None) -> Array:
        """Each unit's log likelihood: one row a unit, one column a draw."""
        found = np.empty((self.obs.n_units, coordinates.shape[1]))
        for units, draws, values in self._integrals(coordinates, approximation):
            found[units, draws] = values
        return found

    def total(self, coordinates: Array, approximation: UnitApproximation | None) -> Array:
        """The log likelihood of each draw."""
        found = np.zeros(coordinates.shape[1])
        for _, draws, values in self._integrals(coordinates, approximation):
            found[draws] += values.sum(axis=0, dtype=float)
        return found

    def _integrals(
        self, coordinates: Array, approximation: UnitApproximation | None
    ) -> Iterator[tuple[slice, slice, Array]]:
        for units, draws, obs in self._pieces(coordinates.shape[1], len(self._rule[1])):
            these = coordinates[:, draws]
            with np.errstate(all="ignore"):
                if approximation is None:
                    values = self.log_joint(obs, self.space.values(these), [], [])[:, 0]
                else:
                    values = integrated(self.at_nodes(obs, these, approximation.block(units)))
            yield units, draws, values

    @property
    def _rule(self) -> tuple[Array, Array]:
        return _hermite(self._orders[self.level], self.size)

    def at_nodes(
        self, obs: Observations, coordinates: Array, approximation: UnitApproximation
    ) -> Array:
        """The logs of the terms of each unit's integral, with the axes (unit, node, draw)."""
        nodes, log_weights = self._rule
        standard = nodes[:, None, :, None] + self._mode_offsets(obs, coordinates, approximation)
        z, effects, volume = self.placed(obs, coordinates, approximation, list(standard))
        terms = self.log_joint(obs, self.space.values(coordinates), z, effects)
        if self.single:
            log_weights, volume = _single([log_weights, volume])
        return terms + log_weights[:, None] + volume

    def effects_of(self, states: Array, approximation: UnitApproximation | None) -> Array:
        """The effects (effect, unit, draw) in the samplers' `states`, which are one a column."""
        coordinates = states[: self.space.size]
        white = states[self.space.size :].reshape(self.size, self.obs.n_units, 1, states.shape[1])
        found = np.empty(white[:, :, 0].shape)
        for units, draws, obs in self._pieces(states.shape[1], 1) if approximation else ():
            assert approximation is not None
            nodes = list(white[:, units, :, draws])
            effects = self.placed(obs, coordinates[:, draws], approximation.block(units), nodes)[1]
            found[:, units, draws] = np.array(effects)[:, :, 0]
        return found

    def _picked(
        self,
        rng: np.random.Generator,
        obs: Observations,
        coordinates: Array,
        approximation: UnitApproximation,
    ) -> Array:
        shape, p = (obs.n_units, _PROPOSALS, coordinates.shape[1]), self.space.values(coordinates)
        kept = np.zeros((self.size + 1, obs.n_units, 1, shape[2]))
        kept[0], memory = -np.inf, np.ones(obs.n_units)
        with np.errstate(all="ignore"):
            centre = self._mode_offsets(obs, coordinates, approximation)
        for _ in range(_MOST_ROUNDS):
            # Student's t with 4 degrees of freedom.
            t = rng.standard_normal((self.size, *shape))
            t /= np.sqrt(rng.standard_exponential((2, *shape)).mean(axis=0))
            with np.errstate(all="ignore"):
                z, effects, _ = self.placed(obs, coordinates, approximation, list(centre + t))
                log_weights = self.log_joint(obs, p, z, effects)
                log_weights += (2 + self.size / 2) * np.log1p((t**2).sum(axis=0) / 4)
                rivals = np.concatenate([kept, [log_weights, *effects]], axis=2)
                weights = np.nan_to_num(special.softmax(rivals[0], axis=1), nan=1.0)
            chosen = (weights.cumsum(axis=1) < rng.random(kept.shape[1:])).sum(axis=1)
            kept = np.take_along_axis(rivals, np.minimum(chosen, _PROPOSALS)[None, :, None], axis=2)
            # The chance that a pick is made again says how much it still owes to its luck.
            memory *= (weights**2).sum(axis=1).mean(axis=1)
            if memory.max() < _FORGOTTEN:
                break
        return kept[1:, :, 0]

    def draw_effects(self, rng: np.random.Generator, coordinates: Array) -> Array:
        """Draw every unit's effects given its readings, with the axes (effect, unit, draw).

        Each is picked, by its exact density, among heavy-tailed proposals and the pick before.
        That is a Markov chain, which runs until it has forgotten its start.
        """
        found = np.empty((self.size, self.obs.n_units, coordinates.shape[1]))
        if (approximation := self.locate(np.median(coordinates, axis=1))) is None:
            return found
        for units, draws, obs in self._pieces(coordinates.shape[1], _PROPOSALS):
            found[:, units, draws] = self._picked(
                rng, obs, coordinates[:, draws], approximation.block(units)
            )
        # A unit with no readings is simply a new one.
        unread = np.diff(self.obs.bounds) == 0
        if unread.any():
            z = self.model.population.draw(rng, (self.obs.n_units, 1, coordinates.shape[1]))
            new = self.model.effects_from(NUMPY, self.obs, self.space.values(coordinates), z)
            found[:, unread] = np.array(new)[:, unread, 0]
        return found


def effects_given(
    model: Spec, space: Space, obs: Observations, p: Values, rng: np.random.Generator
) -> Array:
    """Draws of the effects of the units of `obs`, one for each draw of `p`."""
    coordinates = space.coordinates(p)
    brief = Marginal(model, space, obs).compressed_near(np.median(coordinates, axis=1))
    return brief.draw_effects(rng, coordinates)
