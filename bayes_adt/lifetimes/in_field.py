"""A laboratory's life as the field has it: longer or shorter by a factor, and more scattered."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.lifetimes.distributions import ALL, Index, LifeDistribution

_NODES, _STRETCH = 41, 3.5
"""The laboratory's curve is taken at points that lie `sinh` of even steps from its median."""
_POINTS, _OWN_REACH, _BLUR_REACH = 256, (13.0, 7.0), 6.5
"""The field's curve reaches so many of its own widths down and up, and of the extra scatter's."""
_FLOOR = 1e-14
"""Smaller shares are lost in the rounding of the Fourier transform."""


def _along_rows(table: Array, rows: Array, places: Array) -> Array:
    """Linear interpolation at fractional `places`, which is carried on beyond the ends."""
    left = np.clip(np.floor(places), 0, table.shape[1] - 2).astype(int)
    low = table[rows, left]
    return np.asarray(low + (places - left) * (table[rows, left + 1] - low))


def _scores(shares: Array) -> Array:
    return special.ndtri(np.clip(shares, _FLOOR, 1 - _FLOOR))


@dataclass(frozen=True, eq=False)
class LabCurves:
    """For some draws, the normal score of the share failed, among the units that ever fail."""

    life: LifeDistribution
    draws: Array
    middle: Array
    width: Array
    scores: Array

    @classmethod
    def of(cls, life: LifeDistribution, draws: Array) -> "LabCurves":
        low, middle = (life.rough_log_life(score)[draws] for score in (-1.0, 0.0))
        width = np.clip(middle - low, 1e-3, 10)
        steps = np.sinh(np.linspace(-_STRETCH, _STRETCH, _NODES))
        shares = np.array([life.cdf(middle + width * step, draws) for step in steps]).T
        shares = np.maximum.accumulate(shares, axis=1) / np.maximum(
            life.failing[draws, None], 1e-300
        )
        return cls(life, draws, middle, width, _scores(shares))

    def shares(self, which: Array, log_times: Array) -> Array:
        """`log_times` has a row for each of the curves `which`."""
        steps = (log_times - self.middle[which, None]) / self.width[which, None]
        nodes = np.sinh(np.linspace(-_STRETCH, _STRETCH, _NODES))
        places = np.interp(steps, nodes, np.arange(_NODES))
        return special.ndtr(_along_rows(self.scores, which[:, None], places))


@dataclass(eq=False)
class InField(LifeDistribution):
    """ln T = the laboratory's ln T + `log_factor` + `scatter` · Z, where Z is standard normal."""

    lab: LabCurves
    which: Array
    """For each draw of this life, its curve in `lab`."""
    scatter: Array
    log_factor: Array

    def __post_init__(self) -> None:
        lab, which = self.lab, self.which
        below, above = (each * lab.width[which] + _BLUR_REACH * self.scatter for each in _OWN_REACH)
        self._first, self._step = lab.middle[which] - below, (below + above) / (_POINTS - 1)
        shares = lab.shares(which, self._first[:, None] + self._step[:, None] * np.arange(_POINTS))
        # Adding a normal variable multiplies the transform of the density by a bell curve. A spread
        # below one step needs that of the discrete bell, which keeps the density positive.
        spread = (self.scatter / self._step)[:, None]
        waves = 2 * np.pi * np.fft.rfftfreq(_POINTS)
        bell = np.exp(-(spread**2) * (1 - np.cos(waves)))
        steps = np.fft.irfft(np.fft.rfft(np.diff(shares, prepend=shares[:, :1])) * bell, _POINTS)
        self._scores = _scores(shares[:, :1] + np.cumsum(np.maximum(steps, 0), axis=1))
        self.failing = lab.life.failing[lab.draws[which]]
        self.guess = lab.middle[which] + self.log_factor
        self.error = lab.life.error
        self.no_mean = np.broadcast_to(lab.life.no_mean, lab.life.failing.shape)[lab.draws[which]]
        self.why_no_mean = lab.life.why_no_mean

    def unshifted(self, log_times: Array, rows: Array) -> Array:
        """The share failed, with a factor of 1."""
        places = np.clip((log_times - self._first[rows]) / self._step[rows], -1e6, 1e6)
        return self.failing[rows] * special.ndtr(_along_rows(self._scores, rows, places))

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        log_time, rows = np.broadcast_arrays(log_time, np.arange(len(self.which))[which])
        return self.unshifted(log_time - self.log_factor[rows], rows)

    def by_cause(self, log_times: Array, which: Array) -> Array:
        """The causes share the failures as they do in the laboratory, at the same share failed."""
        total = super().by_cause(log_times, which)
        draws, place = np.unique(self.lab.draws[self.which[which]], return_inverse=True)
        middle = np.median(self.lab.middle[self.which[which]])
        grid = middle + np.linspace(-10, 4, 57)
        own = self.lab.life.by_cause(grid, draws)[:, :, place].mean(axis=2)
        failed = np.maximum(own.sum(axis=1), 1e-300)
        shares = [np.interp(total[:, 0].mean(axis=1), failed, each / failed) for each in own.T]
        return total * np.transpose(shares)[:, :, None]

    def finite_mean(self) -> Array:
        own = self.lab.life.mean()[self.lab.draws[self.which]]
        return np.asarray(own * np.exp(self.log_factor + self.scatter**2 / 2))
