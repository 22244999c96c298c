"""NUTS whose steps shorten themselves where the posterior is narrow.

No one step size suits a posterior that is ten times narrower in places: nutpie diverges there.
The idea is that of the WALNUTS sampler (arXiv:2506.18746): a step is split in halves until it
nearly conserves the energy.

A phase is one array: the point, the momentum, the gradient, the log density and the energy.
"""

import ctypes
import math
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from bayes_adt.backend import Array
from bayes_adt.engines.nuts.agreement import Evaluate
from bayes_adt.engines.nuts.native import SIGNATURE

STATS = {"diverging": bool, "energy": float, "n_steps": int, "step_size": float, "depth": int}
_DIVERGED, _ENERGY, _GRADIENTS, _STEP, _DEPTH, _STRIDES, _SPLITS = range(7)
_TOLERANCE = 0.8
"""Of the change in energy over one step."""
_MOST_HALVINGS, _MOST_DEPTH = 12, 9


@register_jitable
def _copy(source: Array, target: Array) -> None:
    # Numba takes seconds to compile the assignment of a slice.
    for j in range(len(source)):
        target[j] = source[j]


@register_jitable
def _set_energy(phase: Array) -> None:
    size, total = len(phase) // 3, 0.0
    for j in range(size, 2 * size):
        total += phase[j] * phase[j]
    phase[-1] = total / 2 - phase[-2]


@register_jitable
def _leap(density: Any, start: Array, end: Array, step: float, halvings: int, tally: Array) -> bool:
    """Take a step in 2^`halvings` parts. Says whether it nearly conserved the energy."""
    size, part, at = len(start) // 3, step / (1 << halvings), np.int64(end.ctypes.data)
    _copy(start, end)
    for _ in range(1 << halvings):
        for j in range(size):
            end[size + j] += part / 2 * end[2 * size + j]
            end[j] += part * end[size + j]
        tally[_GRADIENTS] += 1
        if density[0](size, at, at + 16 * size, at + 24 * size, density[1]):
            return False
        for j in range(size):
            end[size + j] += part / 2 * end[2 * size + j]
    _set_energy(end)
    return abs(end[-1] - start[-1]) < _TOLERANCE


@register_jitable
def _stride(density: Any, phase: Array, spare: Array, step: float, tally: Array) -> bool:
    """Move `phase` one step, if the way back would be split alike: else draws would be biased."""
    tally[_STRIDES] += 1
    for halvings in range(_MOST_HALVINGS):
        if _leap(density, phase, spare[0], step, halvings, tally):
            for fewer in range(halvings):
                if _leap(density, spare[0], spare[1], -step, fewer, tally):
                    return False
            _copy(spare[0], phase)
            return True
        tally[_SPLITS] += halvings == 0
    tally[_DIVERGED] = 1
    return False


@register_jitable
def _turned(first: Array, last: Array, step: float) -> bool:
    size, out, back = len(first) // 3, 0.0, 0.0
    for j in range(size):
        out += (last[j] - first[j]) * first[size + j]
        back += (last[j] - first[j]) * last[size + j]
    return step * out < 0 or step * back < 0


@register_jitable
def _extend(
    density: Any,
    end: Array,
    work: Array,
    step: float,
    depth: int,
    zero: float,
    rng: Any,
    tally: Array,
) -> float:
    """Move `end` 2^`depth` steps, and draw one of them into `work[2]`.

    Gives their weight, with the energy measured from `zero`; or -1 if they turn back or one fails.
    """
    weight = 0.0
    for k in range(1 << depth):
        if not _stride(density, end, work, step, tally):
            return -1.0
        own = math.exp(zero - end[-1])
        weight += own
        if rng.random() * weight <= own:
            _copy(end, work[2])
        for level in range(1, depth + 1):
            if k % (1 << level) == 0:
                _copy(end, work[2 + level])
            elif (k + 1) % (1 << level) == 0 and _turned(work[2 + level], end, step):
                return -1.0
    return weight


@numba.njit(nogil=True)
def _move(density: Any, here: Array, work: Array, step: float, rng: Any, tally: Array) -> None:
    """One transition of the chain at `here`, whose momentum is fresh."""
    _set_energy(here)
    _copy(here, work[-1])
    _copy(here, work[-2])
    zero, weight = here[-1], 1.0
    for depth in range(_MOST_DEPTH):
        end, way = (work[-1], step) if rng.random() < 0.5 else (work[-2], -step)
        more = _extend(density, end, work, way, depth, zero, rng, tally)
        if more < 0:
            return
        if rng.random() * weight < more:
            _copy(work[2], here)
        weight, tally[_DEPTH] = weight + more, depth + 1
        if _turned(work[-2], work[-1], step):
            return


def as_c_function(evaluate: Evaluate) -> Any:
    """A density in Python, with `SIGNATURE`."""

    def view(address: int, size: int) -> Array:
        return np.ctypeslib.as_array((ctypes.c_double * size).from_address(address))

    def density(size: int, point: int, gradient: int, value: int, _: int) -> int:
        found, slopes = evaluate(view(point, size).copy())
        view(value, 1)[:], view(gradient, size)[:] = found, slopes
        return 0 if np.isfinite(found + slopes.sum()) else 3

    return SIGNATURE(density)


class Chain:
    """For a density whose scale is about 1 in every direction, which has `SIGNATURE`."""

    def __init__(self, density: Any, numbers: Array, start: Array, seed: int) -> None:
        # The density reads `numbers` by their address, so they must outlive the chain's moves.
        self._density, self._numbers = (density, numbers.ctypes.data), numbers
        self._rng, self.step, self.size = np.random.default_rng(seed), 0.15, len(start)
        self._here = np.pad(start, (0, 2 * self.size + 2))
        self._work = np.zeros((_MOST_DEPTH + 4, len(self._here)))
        at = self._here.ctypes.data
        density(self.size, at, at + 16 * self.size, at + 24 * self.size, self._density[1])

    def _moved(self, moves: int) -> Array:
        """The last move's tally, which has a divergence if any of them does."""
        tally = np.zeros(_SPLITS + 1)
        for _ in range(moves):
            tally[_DIVERGED + 1 :] = 0
            tally[_STEP] = self.step * self._rng.uniform(0.8, 1.2)
            self._rng.standard_normal(out=self._here[self.size : 2 * self.size])
            _move(self._density, self._here, self._work, tally[_STEP], self._rng, tally)
        tally[_ENERGY] = self._here[-1]
        return tally

    def tune(self, moves: int, acceptance: float) -> None:
        """Find the step size at which the share `acceptance` of the steps need no splitting."""
        seen = []
        for k in range(moves):
            tally = self._moved(1)
            excess = tally[_SPLITS] / tally[_STRIDES] - (1 - acceptance)
            self.step *= math.exp(-3 * excess / math.sqrt(k + 10))
            seen.append(math.log(self.step))
        self.step = math.exp(np.mean(seen[moves // 2 :]))

    def draw(self, moves: int) -> Array:
        """The `STATS`, and then the point, after some moves."""
        return np.append(self._moved(moves)[: len(STATS)], self._here[: self.size])
