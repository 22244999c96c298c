"""Yu and Tseng's rule: stop when the asymptote of the MTTF estimates has stopped moving."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bayes_adt.backend import Array
from bayes_adt.display import Block, Shown, exact, figure
from bayes_adt.errors import InputError, number, whole

_LEAST_FOR_CURVE = 4
_LEAST_FOR_LEVEL = 6
_RATES = np.geomspace(0.05, 50, 25)
"""Decay rates to try, over the span of the points. Below the first, a curve is all but straight."""


@dataclass(frozen=True, eq=False, repr=False)
class RhoRule(Shown):
    """The result of `rho_rule`.

    Attributes
    ----------
    table
        For each inspection: `time`, `mttf`, the `start` and `pattern` of the curve, its
        `asymptote`, `rho` (7) and `rho_star` (12). A row depends on earlier rows alone.
    stop_time
        The paper's form: the first time from which ρ stays within the tolerance; or None.
    online_stop_time
        The first time at which ρ is within the tolerance, which a running test can know; or None.
    """

    table: pd.DataFrame
    stop_time: float | None
    online_stop_time: float | None

    @property
    def verdict(self) -> str:
        """Where the rule stands at the last inspection."""
        stops = self.stop_time is not None and not np.isnan(self.table.asymptote.iloc[-1])
        return f"{'stop' if stops else 'continue'}: {self.reason}"

    @property
    def reason(self) -> str:
        last = self.table.iloc[-1]
        if np.isnan(last.asymptote):
            return "the MTTF estimates show no convergent pattern yet"
        tending = f"the MTTF estimates are {last.pattern} towards {figure(last.asymptote)}"
        if self.stop_time is None:
            return f"{tending}, but that limit has not settled"
        return f"{tending}, and that limit has been steady since {exact(self.stop_time)}"

    def blocks(self) -> list[Block]:
        return [f"ρ rule: {self.verdict}.", self.table.set_index("time").tail(8)]


def _curve(times: Array, values: Array) -> tuple[float, str, float]:
    """Least squares of a ± exp(b + c·t), which is linear given c: its limit, direction and R²."""
    elapsed = (times - times[0]) / (times[-1] - times[0])
    centred = values - values.mean()

    def fit(rate: Array) -> tuple[Array, Array, Array]:
        decay = np.exp(-np.multiply.outer(rate, elapsed))
        middle = decay.mean(axis=-1)
        decay = decay - middle[..., None]
        height = decay @ centred / (decay**2).sum(axis=-1)
        return values.mean() - height * middle, height, height * (decay @ centred)

    best = int(fit(_RATES)[2].argmax())
    if best == 0 or not centred.any():
        return np.nan, "", 0.0
    bounds = _RATES[best - 1], _RATES[min(best + 1, len(_RATES) - 1)]
    rate = scipy.optimize.minimize_scalar(
        lambda r: -fit(np.array(r))[2], bounds=bounds, options={"xatol": 1e-7}
    ).x
    limit, height, explained = fit(np.array(rate))
    way = "falling" if height > 0 else "rising"
    return float(limit), way, float(explained / (centred @ centred))


def _pattern(times: Array, values: Array, band: float, least_fit: float) -> tuple[float, str]:
    """The limit of the values and how they approach it; NaN if they do not converge."""
    if len(values) < _LEAST_FOR_CURVE or not np.all(values < 1e100):
        return np.nan, ""
    limit, way, explained = _curve(times, values)
    if explained >= least_fit and limit > 0:
        return limit, way
    if len(values) >= _LEAST_FOR_LEVEL and np.abs(values / values.mean() - 1).max() <= band:
        trend = np.corrcoef(times, values)[0, 1] if np.ptp(values) else 0.0
        if abs(trend) < 0.5:
            return float(values.mean()), "oscillating"
    return np.nan, ""


def _candidates(times: Array, values: Array) -> list[int]:
    """Where a pattern might begin: at the steepest step of the latest monotone run, where the
    sequence starts to level off; or as few points back as show an oscillation."""
    with np.errstate(invalid="ignore"):
        slopes = np.diff(values) / np.diff(times)
    if not slopes.size:
        return []
    turns = np.flatnonzero(np.sign(slopes) != np.sign(slopes[-1]))
    run = int(turns[-1]) + 1 if turns.size else 0
    steepest = [run + int(np.abs(slopes[run:]).argmax())] if run < len(slopes) else []
    return [*steepest, max(len(values) - _LEAST_FOR_LEVEL, 0)]


def rho_rule(
    times: Sequence[float],
    mttf: Sequence[float],
    *,
    start: float | None = None,
    window: int = 3,
    tolerance: float = 0.01,
) -> RhoRule:
    """Apply Yu and Tseng's stopping rule to the MTTF estimated after each inspection.

    Parameters
    ----------
    start
        The time from which the estimates converge. By default a start is found from the past
        alone, and kept for as long as its pattern holds.
    window, tolerance
        The paper's h and ε.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_adt as adt
    >>> times = np.arange(1, 11) * 100.0
    >>> adt.rho_rule(times, 5000 + 3000 * np.exp(-times / 300)).stop_time
    700.0
    """
    try:
        at, values = np.asarray(times, float), np.asarray(mttf, float)
    except (TypeError, ValueError):
        raise InputError("times and mttf must be sequences of numbers.") from None
    if at.ndim != 1 or at.shape != values.shape or not at.size or not np.all(np.diff(at) > 0):
        raise InputError("times must rise, and mttf must have one value for each.")
    if np.any(values <= 0):
        raise InputError("An MTTF must be positive. Use NaN where there is no estimate.")
    whole("window", window)
    band = 2 * number("tolerance", tolerance, 0, 1)
    first = None if start is None else int(np.searchsorted(at, number("start", start)))

    # The user's own start is trusted further than one that is found here.
    rows, least_fit = [], 0.9 if start is None else 0.5
    for end in range(1, len(at) + 1):
        tries = [] if first is None else [first]
        limit, way = np.nan, ""
        for each in tries + (_candidates(at[:end], values[:end]) if start is None else []):
            limit, way = _pattern(at[each:end], values[each:end], band, least_fit)
            if way:
                first = each
                break
        rows.append((at[end - 1], values[end - 1], at[first] if way else np.nan, way, limit))
    table = pd.DataFrame(rows, columns=["time", "mttf", "start", "pattern", "asymptote"])
    table["rho"] = (1 - table.asymptote / table.asymptote.shift()).abs().rolling(window).mean()
    table["rho_star"] = (1 - table.mttf / table.asymptote).abs()
    within = (table.rho <= tolerance).to_numpy()
    stays = np.logical_and.accumulate(within[::-1])[::-1]
    stops = [float(at[met.argmax()]) if met.any() else None for met in (stays, within)]
    return RhoRule(table, *stops)
