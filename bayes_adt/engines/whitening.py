"""The samplers' coordinates, in which the posterior is near a standard normal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.newton import Mode


@dataclass(frozen=True, eq=False)
class Whitening:
    """From a sampler's point to a state: the population's coordinates, and the whitened effects.

    The map is linear, but for the latent variables: the standard normal ones behind group effects
    and the spline. Each independent combination u of those is standardised by its conditional
    posterior given their scale. The other parameters are regressed on its effect, ratio·u, where
    ratio is the scale over its value at the mode. That is the centred parameterisation where the
    data are strong, and the non-centred one where they are weak.
    """

    linear: Array
    """From the point's population entries to: the state; each standardised u; each log ratio."""
    offset: Array
    mixing: Array
    """From each u, and then each ratio·u, to the state."""
    information: Array
    score: Array
    """Of the likelihood of each u."""

    @classmethod
    def about(cls, mode: Mode) -> "Whitening":
        """By the curvature at `mode`."""
        size = mode.marginal.state_size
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
    def log_determinant(self) -> float:
        """The constant that a call leaves out of the log Jacobian."""
        nudges = np.eye(self.size, self.count + 1, 1)
        states, volume, _ = self(1e-6 * nudges)
        slopes = (states[: self.count, 1:] - states[: self.count, :1]) / 1e-6
        return float(np.linalg.slogdet(slopes)[1] - volume[0])

    def astype(self, dtype: type) -> "Whitening":
        return Whitening(*(each.astype(dtype) for each in vars(self).values()))

    def recentred(self, centre: Array, root: Array, regression: Array) -> "Whitening":
        """For points whose first entries have this centre, and this root of their covariance.

        `regression` has the intercept and the slopes of the other entries on the new first ones.
        """
        linear, offset = self.linear @ root, self.offset + self.linear @ centre
        rest = slice(self.count, self.count + len(regression))
        offset[rest] += regression[:, 0]
        linear[rest] += regression[:, 1:]
        return replace(self, linear=linear, offset=offset)

    def __call__(self, points: Array) -> tuple[Array, Array, Callable[[Array], Array]]:
        """For one point a column: the states; the log Jacobian; and a function from
        a gradient by the state to the gradient, with that log's, by the point."""
        count, size, latent = self.count, self.size, len(self.score)
        mapped = self.linear @ points[:count] + self.offset[:, None]
        standard, ratio = mapped[size : size + latent], np.exp(mapped[size + latent :])
        precision, scaled_score = ratio**2 * self.information[:, None], ratio * self.score[:, None]
        variance = 1 / (1 + precision)
        spread = standard * np.sqrt(variance)
        u = scaled_score * variance + spread
        mixed = self.mixing @ np.reshape(np.stack([u, ratio * u]), (2 * latent, points.shape[1]))
        states = points * (np.arange(size) >= count)[:, None] + mapped[:size] + mixed

        def back(gradient: Array) -> Array:
            direct, through = np.split(self.mixing.T @ gradient, 2)
            by_u, shrinkage = direct + ratio * through, precision * variance
            by_ratio = (
                through * ratio * u
                + by_u * (scaled_score * variance * (1 - 2 * shrinkage) - spread * shrinkage)
                - shrinkage
            )
            found = gradient.copy()
            found[:count] = self.linear.T @ np.vstack(
                [gradient, by_u * np.sqrt(variance), by_ratio]
            )
            return found

        return states, np.sum(np.log(variance), axis=0) / 2, back
