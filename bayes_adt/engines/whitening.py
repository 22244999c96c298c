"""The samplers' coordinates, in which the posterior is near a standard normal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.newton import Mode


@dataclass(frozen=True, eq=False)
class Whitening:
    """From a sampler's point to a state: the population's coordinates, and the whitened effects.

    It is linear, but for the latent variables. Along each direction u, those get the mean and the
    spread that they have given their scale, and the rest follows their effect, which is ratio·u.
    That is the centred form where the data are strong, and the non-centred one where they are weak.
    """

    linear: Array
    """From the point's first entries to the state's first entries; then to a standard value for
    each direction; and then to the log of its scale's ratio to the scale at the mode."""
    offset: Array
    mixing: Array
    """From each u, and then each effect, to the state."""
    information: Array
    score: Array

    @classmethod
    def about(cls, mode: Mode, size: int) -> "Whitening":
        """By the curvature at `mode`, for states of `size` entries."""
        units, none = (0, size - len(mode.coordinates)), np.empty(0)
        linear = np.pad(mode.root(widest=2.0), (units, (0, 0)))
        return cls(linear, np.pad(mode.coordinates, units), np.empty((size, 0)), none, none)

    @property
    def size(self) -> int:
        return len(self.mixing)

    @property
    def count(self) -> int:
        """The population's coordinates."""
        return self.linear.shape[1]

    @property
    def log_stretch(self) -> float:
        """The constant that a call leaves out of the log of the change in volume."""
        nudges = np.eye(self.size, self.count + 1, 1)
        states, volume, _ = self(1e-6 * nudges)
        slopes = (states[: self.count, 1:] - states[: self.count, :1]) / 1e-6
        return float(np.linalg.slogdet(slopes)[1] - volume[0])

    def arrays(self) -> list[Array]:
        return [self.linear, self.offset, self.mixing, self.information, self.score]

    def astype(self, dtype: type) -> "Whitening":
        return Whitening(*(each.astype(dtype) for each in self.arrays()))

    def moved(self, centre: Array, root: Array, follow: Array) -> "Whitening":
        """For points whose first entries have this centre, and this root of their covariance.

        `follow` has the intercept and the slopes of the other entries on the new first ones.
        """
        linear, offset = self.linear @ root, self.offset + self.linear @ centre
        rest = slice(self.count, self.count + len(follow))
        offset[rest] += follow[:, 0]
        linear[rest] += follow[:, 1:]
        return replace(self, linear=linear, offset=offset)

    def __call__(self, points: Array) -> tuple[Array, Array, Callable[[Array], Array]]:
        """For one point a column: the states; the log of the change in volume; and a function from
        a gradient by the state to the gradient, with that log's, by the point."""
        count, size, latent = self.count, self.size, len(self.score)
        mapped = self.linear @ points[:count] + self.offset[:, None]
        standard, ratio = mapped[size : size + latent], np.exp(mapped[size + latent :])
        gained, pulled = ratio**2 * self.information[:, None], ratio * self.score[:, None]
        left = 1 / (1 + gained)
        spread = standard * np.sqrt(left)
        u = pulled * left + spread
        mixed = self.mixing @ np.reshape(np.stack([u, ratio * u]), (2 * latent, points.shape[1]))
        states = points * (np.arange(size) >= count)[:, None] + mapped[:size] + mixed

        def back(gradient: Array) -> Array:
            direct, through = np.split(self.mixing.T @ gradient, 2)
            by_u, known = direct + ratio * through, gained * left
            by_ratio = (
                through * ratio * u
                + by_u * (pulled * left * (1 - 2 * known) - spread * known)
                - known
            )
            found = gradient.copy()
            found[:count] = self.linear.T @ np.vstack([gradient, by_u * np.sqrt(left), by_ratio])
            return found

        return states, np.sum(np.log(left), axis=0) / 2, back
