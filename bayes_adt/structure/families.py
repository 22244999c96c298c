"""Distributions of one reading, or of one increment, given everything else."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Family:
    """A distribution with a NumPy density and sampler, and the matching PyMC distribution."""

    def log_density(self, y: Array) -> Array:
        raise NotImplementedError

    def above(self, y: Tensor) -> Array:
        """The probability of a larger value."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        raise NotImplementedError

    def to_pymc(self, pm: Any) -> tuple[Any, dict[str, Tensor]]:
        """The PyMC distribution's class and arguments."""
        raise NotImplementedError

    def whitened_changes(self) -> Array:
        """How the two parameters differ in each later draw from the first, in units in which one
        value's Fisher information is the identity. The axes are (parameter, row, draw)."""
        raise NotImplementedError


@dataclass(frozen=True)
class LogTerms(Family):
    """A likelihood that is written out row by row, as that of censored failure times is."""

    terms: Tensor
    counts: Tensor

    def log_density(self, y: Array) -> Array:
        return self.terms

    def to_pymc(self, pm: Any) -> tuple[Any, dict[str, Tensor]]:
        return lambda name, **_: pm.Potential("failure_times", self.terms * self.counts), {}


def _changes(*pairs: tuple[Tensor, Tensor]) -> Array:
    """For each (quantity, weight): the quantity's change from the first draw, times the weight."""
    arrays = np.broadcast_arrays(*(each for pair in pairs for each in pair))
    values = np.array(arrays[::2])[:, :, 0]
    weights = np.array(arrays[1::2])[:, :, 0]
    return (values[..., 1:] - values[..., :1]) * weights[..., :1]


@dataclass(frozen=True)
class Normal(Family):
    location: Tensor
    scale: Tensor

    @staticmethod
    def link(xp: Backend, y: Tensor) -> Tensor:
        """The scale on which the noise is added."""
        return y

    @staticmethod
    def unlink(linked: Array) -> Array:
        return linked

    def shifted(self, offset: Tensor) -> "Normal":
        return replace(self, location=self.location + offset)

    def standardise(self, y: Tensor) -> Array:
        return (self.link(NUMPY, y) - self.location) / self.scale

    def log_tail(self, y: Tensor, side: Tensor) -> Array:
        """The log probability of a reading above `y` (side 1) or below it (side −1)."""
        return special.log_ndtr(-side * self.standardise(y))

    def tail(self, y: Tensor, side: Tensor) -> Array:
        """That probability itself, which costs a third as much."""
        return special.ndtr(-side * self.standardise(y))

    def above(self, y: Tensor) -> Array:
        return self.tail(y, 1)

    def log_density(self, y: Array) -> Array:
        return -0.5 * self.standardise(y) ** 2 - (np.log(self.scale) + _LOG_ROOT_TWO_PI)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return self.unlink(rng.normal(self.location, self.scale, size))

    def to_pymc(self, pm: Any) -> tuple[Any, dict[str, Tensor]]:
        return pm.Normal, {"mu": self.location, "sigma": self.scale}

    def whitened_changes(self) -> Array:
        return _changes((self.location, 1 / self.scale), (self.scale, np.sqrt(2) / self.scale))


@dataclass(frozen=True)
class LogNormal(Normal):
    @staticmethod
    def link(xp: Backend, y: Tensor) -> Tensor:
        return xp.log(xp.maximum(y, 1e-300))

    @staticmethod
    def unlink(linked: Array) -> Array:
        return np.exp(linked)

    def log_density(self, y: Array) -> Array:
        return super().log_density(y) - np.log(y)

    def to_pymc(self, pm: Any) -> tuple[Any, dict[str, Tensor]]:
        return pm.LogNormal, super().to_pymc(pm)[1]


@dataclass(frozen=True)
class StudentT(Normal):
    df: Tensor

    def log_tail(self, y: Tensor, side: Tensor) -> Array:
        return np.log(self.tail(y, side))

    def tail(self, y: Tensor, side: Tensor) -> Array:
        return special.stdtr(self.df, -side * self.standardise(y))

    def log_density(self, y: Array) -> Array:
        constant = np.log(self.scale * np.sqrt(self.df)) + special.betaln(0.5, self.df / 2)
        return -(self.df + 1) / 2 * np.log1p(self.standardise(y) ** 2 / self.df) - constant

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return self.location + self.scale * rng.standard_t(self.df, size)

    def to_pymc(self, pm: Any) -> tuple[Any, dict[str, Tensor]]:
        return pm.StudentT, {"nu": self.df, **super().to_pymc(pm)[1]}

    def whitened_changes(self) -> Array:
        of_location = np.sqrt((self.df + 1) / (self.df + 3)) / self.scale
        of_scale = np.sqrt(2 * self.df / (self.df + 3)) / self.scale
        return _changes((self.location, of_location), (self.scale, of_scale))


NOISES: dict[str, type[Normal]] = {
    "normal": Normal,
    "lognormal": LogNormal,
    "student_t": StudentT,
    "proportional": Normal,
}


def reading_noise(xp: Backend, noise: str, mean: Tensor, p: Values) -> Normal:
    """The distribution of a reading about the path's value `mean`."""
    if noise == "proportional":
        grown = p["noise_growth"] * (mean - p["initial"])
        return Normal(mean, xp.sqrt(p["noise"] ** 2 + grown**2))
    if noise == "student_t":
        return StudentT(mean, p["noise"], p["noise_df"])
    return NOISES[noise](NOISES[noise].link(xp, mean), p["noise"])


@dataclass(frozen=True)
class Gamma(Family):
    """By its mean, and its variance over its mean."""

    mean: Tensor
    ratio: Tensor

    def log_density(self, y: Array) -> Array:
        shape = self.mean / self.ratio
        return shape * np.log(y / self.ratio) - y / self.ratio - special.gammaln(shape) - np.log(y)

    def above(self, y: Tensor) -> Array:
        shape, level = np.broadcast_arrays(self.mean / self.ratio, y / self.ratio)
        # The incomplete gamma function is slow, and far from the mean it is 0 or 1.
        near = np.abs(np.sqrt(shape) - np.sqrt(level)) < 5
        found = (shape > level).astype(float)
        found[near] = special.gammaincc(shape[near], level[near])
        return found

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return rng.gamma(self.mean / self.ratio, self.ratio, size)

    def to_pymc(self, pm: Any) -> tuple[Any, dict[str, Tensor]]:
        return pm.Gamma, {"alpha": self.mean / self.ratio, "beta": 1 / self.ratio}

    def whitened_changes(self) -> Array:
        shape = self.mean / self.ratio
        beyond_mean = np.maximum(special.polygamma(1, shape) - 1 / shape, 0)
        return _changes((np.log(self.mean), np.sqrt(shape)), (shape, np.sqrt(beyond_mean)))


@dataclass(frozen=True)
class InverseGaussian(Family):
    """By its mean, and its variance over its mean."""

    mean: Tensor
    ratio: Tensor

    @property
    def shape(self) -> Tensor:
        return self.mean**2 / self.ratio

    def log_density(self, y: Array) -> Array:
        spread = self.ratio * y
        misfit = (y - self.mean) ** 2 / (2 * spread)
        return np.log(self.mean / y) - misfit - np.log(2 * np.pi * spread) / 2

    def terms(self, y: Tensor) -> tuple[Array, Array]:
        """The distribution function is Φ of the first, plus the second."""
        root = np.sqrt(self.ratio * y)
        score = (y - self.mean) / root
        # exp(2·mean/ratio)·Φ(−(y + mean)/root), in a form that cannot overflow.
        scaled_tail = special.erfcx((y + self.mean) / (np.sqrt(2) * root))
        return score, np.exp(-(score**2) / 2) * scaled_tail / 2

    def below(self, y: Tensor) -> Array:
        score, mirrored = self.terms(y)
        return special.ndtr(score) + mirrored

    def above(self, y: Tensor) -> Array:
        score, mirrored = self.terms(y)
        return np.maximum(special.ndtr(-score) - mirrored, 0.0)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return rng.wald(self.mean, self.shape, size)

    def to_pymc(self, pm: Any) -> tuple[Any, dict[str, Tensor]]:
        return pm.Wald, {"mu": self.mean, "lam": self.shape}

    def whitened_changes(self) -> Array:
        return _changes(
            (self.mean, (self.mean * self.ratio) ** -0.5), (np.log(self.shape), np.sqrt(0.5))
        )
