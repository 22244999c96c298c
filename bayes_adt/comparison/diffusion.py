"""Tseng and Peng's two checks: a constant variance-to-drift ratio, and crossing times by cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import NUMPY, Array
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, Shown, figure
from bayes_adt.errors import InputError
from bayes_adt.intervals import Estimate, tails
from bayes_adt.likelihoods.process import ProcessSpec
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.residuals import Residuals

_TOLERATED_TREND = 0.15


@dataclass(frozen=True, eq=False, repr=False)
class VarianceRatio(Shown):
    """The variance of the increments over their expected size, for each cell and inspection.

    Attributes
    ----------
    table
        `ratio`, and its running mean `smoothed`. The model holds it constant at volatility².
    trend
        The slope of log ratio against log time.
    """

    table: pd.DataFrame
    trend: Estimate
    expected: float

    @property
    def constant(self) -> bool:
        """False if the trend is both clear and large enough to matter."""
        slope, lower, upper = self.trend
        return lower <= 0 <= upper or abs(slope) < _TOLERATED_TREND

    def blocks(self) -> list[Block]:
        verdict = "steady, as the model assumes"
        if not self.constant:
            verdict = "NOT steady; try reading noise or a path model"
        figures = f"trend in log time {self.trend}; model {figure(self.expected)}"
        means = self.table.groupby("cell", sort=False).ratio.mean().to_frame("mean ratio")
        return [f"The variance-to-drift ratio is {verdict} ({figures}).", means]


def variance_ratio(fit: Fit) -> VarianceRatio:
    """Check that a process's increments have a variance proportional to the mean's change.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("led_diffusion")
    >>> adt.variance_ratio(study.model.fit(study.data, method="mle")).constant
    True
    """
    model, obs, data = fit.model, fit.result.best.problem.observations, fit.result.best.data
    if not isinstance(model, ProcessSpec):
        raise InputError("The variance ratio needs a process kind.")
    residuals = Residuals(fit.result.best)
    p = residuals.p
    path = model.path(NUMPY, obs, p, residuals.effects)
    change = model.mean_change(NUMPY, obs, path).ravel()
    step = model.sign * (obs.value - model.previous_reading(NUMPY, obs, p).ravel())
    ratios = (step - np.ravel(path.get("drift", 1.0)) * change) ** 2 / change
    cells = np.array(data.cell_names)[data.cell[obs.unit]]
    rows = pd.DataFrame({"cell": cells, "time": data.time[obs.rows], "ratio": ratios})
    groups = rows[change > 1e-29].groupby(["cell", "time"], sort=False)
    table = groups.ratio.agg(ratio="mean", units="size").reset_index()
    running = table.groupby("cell", sort=False).ratio.rolling(7, center=True, min_periods=1).mean()
    # A ratio is chi-squared over its degrees of freedom, so its log has known mean and variance.
    half = table.units.to_numpy() / 2
    y = np.log(table.ratio.to_numpy() + 1e-300) - special.digamma(half) + np.log(half)
    weight = 1 / special.polygamma(1, half)
    x = np.log(table.time.to_numpy())
    x = x - np.average(x, weights=weight)
    information = max(weight @ x**2, 1e-12)
    ends = weight @ (x * y) / information + special.ndtri(tails(0.99)) / np.sqrt(information)
    table["smoothed"] = running.droplevel(0)
    return VarianceRatio(table, Estimate(*ends.tolist()), p["volatility"] ** 2)


def _first_crossings(data: Data, levels: Array, sign: float, starts: Array) -> Array:
    """When each unit first reaches its level, by interpolation; infinite if it does not."""
    found = np.full(data.n_series, np.inf)
    for unit, (first, last) in enumerate(zip(data.first_row, data.last_row, strict=True)):
        rows = np.arange(first, last + 1)[data.measured[first : last + 1]]
        time = np.append(0.0, data.time[rows])
        gap = sign * (levels[unit] - np.append(starts[unit], data.value[rows]))
        if k := int((gap <= 0).argmax()):
            found[unit] = time[k - 1] + (time[k] - time[k - 1]) * gap[k - 1] / (gap[k - 1] - gap[k])
    return found


def crossing_times(fit: Fit, *, thresholds: Sequence[float | str]) -> pd.DataFrame:
    """Predicted against observed MTTF and B50 in each cell, at thresholds that the test reached.

    The observed MTTF is NaN unless every unit of the cell crossed, and B50 unless most did. Reading
    noise makes observed crossings early, and one before the first inspection is placed poorly.
    Cells with step stress are left out.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("led_diffusion")
    >>> table = adt.crossing_times(study.model.fit(study.data, method="mle"), thresholds=[0.6])
    >>> bool(table.mttf_error.abs().max() < 0.06)
    True
    """
    data, model, rows = fit.result.best.data, fit.model, {}
    model.measurement.require_paths("Finding crossing times")
    typical, first = fit.result.best.problem.scales.level, data.first_row
    starts = np.where(data.time[first] == 0, np.nan_to_num(data.value[first], nan=typical), typical)
    for given in thresholds:
        threshold = fit.result.best.problem.threshold(given)
        levels = np.broadcast_to(threshold.level(starts), starts.shape)
        seen = _first_crossings(data, levels, model.sign, starts)
        for cell, name in enumerate(data.cell_names):
            units = np.flatnonzero(data.cell == cell)
            last = data.last_row[units[0]]
            if data.stepped[units[0]] or data.time[last] == 0:
                continue
            life = fit.life_of(threshold, {s: data.stress[s][last] for s in model.stress})
            row: dict[str, float] = {"units": len(units), "crossed": np.isfinite(seen[units]).sum()}
            for key, observed in (("mttf", seen[units].mean()), ("b50", np.median(seen[units]))):
                row[f"{key}_predicted"] = predicted = life.estimate(key.upper()).estimate
                row[f"{key}_observed"] = observed if np.isfinite(observed) else np.nan
                row[f"{key}_error"] = predicted / row[f"{key}_observed"] - 1
            rows[name, given] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["cell", "threshold"])
    return fit.result.flagged(table)
