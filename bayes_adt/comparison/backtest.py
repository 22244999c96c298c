"""`backtest`: fit part of a test, and predict the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.comparison.candidates import Models, candidates_of, each_of, screened_for
from bayes_adt.comparison.model_averaging import weigh
from bayes_adt.comparison.scoring import predictions
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, Shown, exact, percent, warning_lines
from bayes_adt.errors import InputError, number
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import seed_of
from bayes_adt.results.checks.findings import Checks
from bayes_adt.structure.base import Spec
from bayes_adt.warning import (
    NOT_CONVERGED,
    coded,
    warn,
)

_DRAWS = 1000


def _scores(table: pd.DataFrame) -> dict[str, float]:
    errors = table.estimate - table.observed
    return {
        "readings": float(len(table)),
        "coverage": table.observed.between(table.lower, table.upper).mean(),
        "bias": errors.mean(),
        "rmse": np.sqrt((errors**2).mean()),
        "crps": table.crps.mean(),
    }


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Shown):
    """The result of `backtest`.

    Attributes
    ----------
    predictions
        Each held-out reading beside its prediction.
    fit
        The fit, or the average, to the other readings.
    checks
        The findings on that fit. `warnings` has those that are problems.
    """

    predictions: pd.DataFrame
    fit: Fit
    ci_prob: float
    held_out: str
    checks: Checks
    warnings: tuple[str, ...]

    @property
    def overall(self) -> pd.Series:
        """Coverage, bias (predicted minus observed), RMSE, and CRPS, a proper score."""
        return pd.Series(_scores(self.predictions))

    @property
    def by_time(self) -> pd.DataFrame:
        """The same for each inspection."""
        groups = self.predictions.groupby("time")
        return pd.DataFrame({time: _scores(rows) for time, rows in groups}).T.rename_axis("time")

    def blocks(self) -> list[Block]:
        last = self.by_time.iloc[-1]
        table = pd.DataFrame({"all held out": self.overall, f"at {exact(last.name)}": last}).T
        doubt = "" if self.fit.converged else f" ({NOT_CONVERGED})"
        return [
            f"Backtest{doubt} on {self.held_out}: {percent(round(self.overall.coverage, 2))} of "
            f"the readings fell within the {percent(self.ci_prob)} prediction intervals.",
            table.assign(coverage=table.coverage.map(percent)),
            *warning_lines(self.warnings),
        ]


def _mildest(data: Data) -> tuple[Array, str]:
    """The rows of the cell whose stresses are lowest within their ranges."""
    aged = data.time[data.last_row] > 0
    final = np.array([levels[data.last_row] for levels in data.stress.values()])
    if not final.size or len(np.unique(data.cell[aged])) < 2:
        raise InputError("Leaving out the lowest stress needs a test with several stress levels.")
    low = final[:, aged].min(axis=1, keepdims=True)
    span = np.ptp(final[:, aged], axis=1, keepdims=True)
    harshness = ((final - low) / np.where(span > 0, span, 1)).sum(axis=0)
    cell = data.cell[np.where(aged, harshness, np.inf).argmin()]
    return data.cell[data.unit] == cell, f"the cell {data.cell_names[cell]}"


def backtest(
    model: Models,
    data: Data,
    *,
    until: float | None = None,
    lowest_stress: bool = False,
    average: bool = False,
    ci_prob: float = 0.9,
    method: str = "auto",
    random_seed: int | None = None,
    progressbar: bool = True,
) -> Backtest:
    """Fit the readings up to `until`, or all but the lowest stress's, and predict the others.

    Parameters
    ----------
    until
        By default, half the test's length.
    average
        Test the average that `compare` would make from the fitted part. A list of models, or
        an average, implies it.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("led_weibull")
    >>> found = adt.backtest(study.model, study.data, until=3360, random_seed=1)
    >>> bool(0.85 < found.overall.coverage < 0.95)
    True
    """
    model, seed = candidates_of(model), seed_of(random_seed)
    number("ci_prob", ci_prob, 0, 1)
    for each in each_of(model):
        each.measurement.require_readings("A backtest")
    data = screened_for(each_of(model), data)
    if lowest_stress:
        if until is not None:
            raise InputError("Give `until` or `lowest_stress`, not both.")
        left_out, held_out = _mildest(data)
        seen = data.select(~left_out)
    else:
        cut = data.inspection_times[-1] / 2 if until is None else number("until", until, above=0)
        left_out = data.time > cut
        held_out = f"the readings after {exact(cut)}"
        seen = data.until(cut)
    hidden = left_out & data.measured & (data.time > 0)
    scored, messages = hidden & (data.censored == 0), []
    if not scored.any():
        raise InputError(f"There is nothing to predict in {held_out}.")
    if censored := int(hidden.sum() - scored.sum()):
        messages.append(
            f"{censored} censored readings are not scored, which biases the scores of the rest."
        )
    if isinstance(model, Spec) and not average:
        fit = fit_quietly(model, seen, method, seed, progressbar)
    else:
        _, _, fit, notes = weigh(model, seen, method, seed, 4000, progressbar)
        messages = messages + notes
    draws = fit.result.forecast(data, hidden, _DRAWS, np.random.default_rng(seed))
    checks = fit.check()
    warn(messages := [*fit.warnings, *messages, *checks.as_warnings(beside_life=False)])
    table = predictions(data, scored, draws[scored[hidden]], ci_prob)
    return Backtest(table, fit, ci_prob, held_out, checks, tuple(coded("backtest", messages)))
