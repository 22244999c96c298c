"""First passage of a diffusion with any mean path and any diffusion coefficient."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy import integrate, interpolate

from bayes_adt.backend import Array
from bayes_adt.errors import InputError, number, whole


def first_passage(
    mean: Callable[[Array], Array],
    diffusion: Callable[[Array], Array],
    *,
    threshold: float,
    times: Sequence[float],
    steps: int = 1500,
) -> pd.DataFrame:
    """The life distribution of `mean(t) + ∫ diffusion(t) dB(t)`, by Tseng and Peng's (3.4).

    Parameters
    ----------
    mean, diffusion
        M(t) and s(t), as functions of an array of times.
    times
        Positive times at which to report.
    steps
        The size of the grid that the Volterra equation is solved on.

    Returns
    -------
    For each time, the `density` of life and the share `failed`.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> life = adt.first_passage(lambda t: t, lambda t: 0.2 + 0 * t, threshold=1, times=[1.0])
    >>> float(life.failed.round(3).iloc[0])
    0.54
    """
    wanted = np.array([number("A time", time, above=0) for time in np.ravel(times)])
    start = float(mean(np.zeros(1))[0])
    if number("The threshold", threshold) == start:
        raise InputError("The threshold equals the mean path's initial value.")

    def gap(t: Array) -> Array:
        return np.sign(threshold - start) * (threshold - mean(t))

    def variance(t: Array) -> Array:
        first = integrate.quad(lambda x: float(diffusion(np.array([x]))[0]) ** 2, 0, t[0])[0]
        return first + integrate.cumulative_simpson(diffusion(t) ** 2, x=t, initial=0)

    # Spend the grid on the times at which a path can be near the threshold.
    scan = np.geomspace(1e-9 * wanted.max(), wanted.max(), 20_000)
    near = np.flatnonzero(gap(scan) < 7.5 * np.sqrt(variance(scan)))
    if not near.size or near[0] == len(scan) - 1:
        return pd.DataFrame({"density": 0.0, "failed": 0.0}, index=pd.Index(wanted, name="time"))
    alive = np.flatnonzero(gap(scan) < -7.5 * np.sqrt(variance(scan)))
    t = np.geomspace(
        scan[max(near[0] - 1, 0)], scan[alive[0] if alive.size else -1], whole("steps", steps, 10)
    )
    c, v, speed = gap(t), variance(t), diffusion(t) ** 2
    slope = (gap(t * (1 + 1e-6)) - gap(t * (1 - 1e-6))) / (2e-6 * t)

    def kernel(k: int, c_from: Array | float, v_from: Array | float) -> Array:
        """2Ψ. It vanishes as the two times meet, so the equation is not singular."""
        move = c[k] - c_from
        spread = np.maximum(v[k] - v_from, 1e-300)
        return (
            (slope[k] - move * speed[k] / spread)
            * np.exp(-(move**2) / (2 * spread))
            / np.sqrt(2 * np.pi * spread)
        )

    density, weights = np.zeros(steps), np.gradient(t)
    for k in range(steps):
        density[k] = (weights[:k] * density[:k]) @ kernel(k, c[:k], v[:k]) - kernel(k, 0.0, 0.0)
    curve = interpolate.CubicSpline(t, density)
    inside = np.clip(wanted, t[0], t[-1])
    found = {
        "density": np.where(inside == wanted, curve(inside), 0),
        "failed": curve.antiderivative()(inside),
    }
    return pd.DataFrame(found, index=pd.Index(wanted, name="time")).clip(lower=0)
