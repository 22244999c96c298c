"""NUTS whose steps shorten themselves where the posterior is narrow.

No one step size suits a posterior that is ten times narrower in places: nutpie diverges there.
The method is that of Bou-Rabee, Carpenter, Kleppe and Liu (2025), "The within-orbit adaptive
leapfrog no-U-turn sampler": a step is split in halves until it nearly conserves the energy.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.nuts.agreement import Evaluate

_TOLERANCE = 0.8
"""Of the change in energy over one step."""
_MOST_HALVINGS, _MOST_DEPTH = 12, 9


class _Phase(NamedTuple):
    point: Array
    momentum: Array
    value: float
    gradient: Array
    energy: float


class _Orbit(NamedTuple):
    first: _Phase
    last: _Phase
    """The end that was reached last."""
    chosen: _Phase
    log_weight: float


class Transition(NamedTuple):
    point: Array
    diverging: bool
    energy: float
    n_steps: int
    step_size: float
    depth: int


def _turned(first: _Phase, last: _Phase, step: float) -> bool:
    span = last.point - first.point
    return step * (span @ first.momentum) < 0 or step * (span @ last.momentum) < 0


class Chain:
    """For a density whose scale is about 1 in every direction."""

    def __init__(self, evaluate: Evaluate, start: Array, rng: np.random.Generator) -> None:
        self.evaluate, self.rng, self.step = evaluate, rng, 0.15
        self.here = _Phase(start, start, *evaluate(start), 0.0)
        self.gradients = self.steps = self.splits = 0
        self.diverging = False

    def _leap(self, start: _Phase, step: float, halvings: int) -> _Phase | None:
        """The end of a step in 2^`halvings` parts, unless the energy changes too much."""
        (point, momentum, value, gradient, _), part = start, step / 2**halvings
        for k in range(2**halvings):
            momentum = momentum + (part if k else part / 2) * gradient
            point = point + part * momentum
            value, gradient = self.evaluate(point)
            self.gradients += 1
            if not math.isfinite(value):
                return None
        momentum = momentum + part / 2 * gradient
        energy = momentum @ momentum / 2 - value
        kept = abs(energy - start.energy) < _TOLERANCE
        return _Phase(point, momentum, value, gradient, energy) if kept else None

    def _stride(self, start: _Phase, step: float) -> _Phase | None:
        """One step, if the way back would be split alike. Otherwise the chain would be biased."""
        self.steps += 1
        for halvings in range(_MOST_HALVINGS):
            if end := self._leap(start, step, halvings):
                coarser = (self._leap(end, -step, fewer) for fewer in reversed(range(halvings)))
                return None if any(coarser) else end
            self.splits += not halvings
        self.diverging = True
        return None

    def _orbit(self, start: _Phase, step: float, depth: int) -> _Orbit | None:
        """The next 2^`depth` steps, unless they turn back or one fails."""
        if not depth:
            end = self._stride(start, step)
            return end and _Orbit(end, end, end, -end.energy)
        near = self._orbit(start, step, depth - 1)
        far = near and self._orbit(near.last, step, depth - 1)
        if not near or not far or _turned(near.first, far.last, step):
            return None
        total = np.logaddexp(near.log_weight, far.log_weight)
        pick = far if self.rng.random() < math.exp(far.log_weight - total) else near
        return _Orbit(near.first, far.last, pick.chosen, total)

    def move(self) -> Transition:
        rng, step = self.rng, self.step * self.rng.uniform(0.8, 1.2)
        self.gradients = self.steps = self.splits = 0
        self.diverging = False
        momentum = rng.standard_normal(len(self.here.point))
        start = self.here._replace(
            momentum=momentum, energy=float(momentum @ momentum) / 2 - self.here.value
        )
        ends, log_weight, self.here, depth = {-1: start, 1: start}, -start.energy, start, 0
        while depth < _MOST_DEPTH:
            way = 1 if rng.random() < 0.5 else -1
            if not (more := self._orbit(ends[way], way * step, depth)):
                break
            if rng.random() < math.exp(min(more.log_weight - log_weight, 0)):
                self.here = more.chosen
            ends[way], log_weight = more.last, np.logaddexp(log_weight, more.log_weight)
            depth += 1
            if _turned(ends[-1], ends[1], step):
                break
        here = self.here
        return Transition(here.point, self.diverging, here.energy, self.gradients, step, depth)

    def tune(self, moves: int, acceptance: float) -> None:
        """Find the step size at which the share `acceptance` of the steps need no splitting."""
        seen = []
        for k in range(moves):
            self.move()
            excess = self.splits / self.steps - (1 - acceptance)
            self.step *= math.exp(-3 * excess / math.sqrt(k + 10))
            seen.append(math.log(self.step))
        self.step = math.exp(np.mean(seen[moves // 2 :]))

    def kept_of(self, moves: int) -> Transition:
        """The last of some moves. A divergence counts even if its draw is not kept."""
        made = [self.move() for _ in range(moves)]
        return made[-1]._replace(diverging=any(each.diverging for each in made))
