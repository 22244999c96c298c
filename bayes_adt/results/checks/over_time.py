"""Beyond any shape: scatter that grows, an early drop or rise, and a gauge's daily offset."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.display import figure
from bayes_adt.parameters.groups import membership
from bayes_adt.results.checks import remedies
from bayes_adt.results.checks.residuals import FALSE_ALARMS, Residuals
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.warning import WarningText

_EXPONENTS = np.geomspace(0.15, 4, 60)
_LEAST_DAYS = 6
_LEAST_OFFSET = 0.3
"""As a share of the readings' scatter."""


def growing_scatter(residuals: Residuals, misfit: bool) -> tuple[bool, str]:
    """Compare the residuals at time zero with the rest, and the first third with the last."""
    model, table = residuals.fit.model, residuals.table.copy()
    # A wrong shape is not scatter, so readings are measured from others of their cell and time.
    groups = table.groupby(["cell", "time"]).score
    count = groups.transform("size")
    table["freedom"] = np.where(count > 1, 1 - 1 / count, float(not misfit))
    table["square"] = (table.score - groups.transform("mean") * (count > 1)) ** 2
    table = table[table.freedom > 0]
    aged = table[table.time > 0]
    stage = aged.groupby("cell").time.rank(pct=True)
    pairs = {"late in the test as early": (aged[stage <= 1 / 3], aged[stage > 2 / 3])}
    # A unit's own initial value absorbs its residual at time zero.
    if model.initial != "per_unit":
        pairs["after ageing as at time zero"] = (table[table.time == 0], aged)
    pairs = {
        when: pair
        for when, pair in pairs.items()
        if all(part.freedom.sum() >= 3 and part.square.sum() > 0 for part in pair)
    }
    if not pairs:
        return remedies.not_checked("it takes several readings both early and late.")
    for when, (young, old) in pairs.items():
        ratio = (old.square.sum() / old.freedom.sum()) / (young.square.sum() / young.freedom.sum())
        # The F test alone would take one stray reading for growth, so the ranks must agree.
        ranks = pd.concat([each.square / each.freedom for each in (young, old)]).rank(pct=True)
        shift = ranks.iloc[len(young) :].mean() - ranks.iloc[: len(young)].mean()
        z = shift / np.sqrt((1 / len(young) + 1 / len(old)) / 12)
        chance = special.fdtrc(old.freedom.sum(), young.freedom.sum(), ratio)
        if ratio > 1.5**2 and chance < FALSE_ALARMS / len(pairs) and z > 2:
            return True, WarningText(
                f"Scatter grows with age: beyond what the model allows for, it is "
                f"{figure(np.sqrt(ratio), 2)} times as wide {when}. B1, B10 and all intervals "
                "depend on it, so do not rely on them; B50 is less affected.",
                remedies.for_scatter(model),
            )
    return False, "The scatter grows no more than the model allows for."


def _wrong_way(means: pd.DataFrame, sign: float, exact_start: bool) -> float:
    """The largest change away from failure, among cells whose first means clearly lie that way."""
    bends = means.groupby("cell")["mean"].diff().groupby(means.cell).diff().dropna()
    if len(bends) < 6:
        return 0.0
    noise = 1.4826 * bends.abs().median() / np.sqrt(6)
    found = [0.0]
    for _, path in means.groupby("cell")["mean"]:
        away, count = -sign * path.to_numpy(), np.arange(1, len(path) + 1)
        error = noise * np.sqrt(1 / count + (not exact_start))
        # From the second inspection on, so that one stray mean counts for less.
        if (away.cumsum() / count > 4 * error)[1:].any():
            found.append(away.max())
    return -sign * max(found)


def _first_step(means: pd.DataFrame, column: str, freedom: int) -> float:
    """A step before the first inspection, common to all cells, if it clearly fits them better."""
    cell, weight = pd.factorize(means.cell)[0], np.sqrt(means["size"].to_numpy())
    age = (means.time / means.groupby("cell").time.transform("max")).to_numpy()
    plain, stepped = [], []
    for exponent in _EXPONENTS:
        curve = weight * age**exponent
        change, step = (
            each - curve * (np.bincount(cell, curve * each) / np.bincount(cell, curve**2))[cell]
            for each in (weight * means[column].to_numpy(), weight)
        )
        size = step @ change / max(step @ step, 1e-300)
        plain.append(change @ change)
        stepped.append((((change - size * step) ** 2).sum(), size))
    left, size = min(stepped)
    first = means.groupby("cell")[column].first().median()
    gain = min(plain) / max(left, 1e-12 * min(plain), 1e-300) - 1
    clear = gain > 0.5 and special.fdtrc(1, freedom, gain * freedom) < FALSE_ALARMS
    # A step also mimics other bends, so it must make up much of the first change that was seen.
    return float(size) if clear and size * first > first**2 / 3 else 0.0


def early_change(fit: FittedModel, misfit: bool, wanders: bool) -> tuple[bool, str]:
    """Fit a power of time to each cell's mean change, with and without a common first step.

    Cell means share their errors, so this counts only if the fit's residuals show a `misfit`. If
    they merely go together (`wanders`), only readings that first move away from failure count.
    """
    if fit.model.early_change:
        return False, "The model allows for an early drop or rise."
    data = fit.data
    rows = pd.DataFrame(
        {"unit": data.unit, "cell": data.cell[data.unit], "time": data.time, "value": data.value}
    )[data.measured & (data.censored == 0) & ~data.stepped[data.unit]]
    starts = rows[rows.time == 0].groupby("unit").value.mean()
    known = fit.model.initial if isinstance(fit.model.initial, float) else starts.mean()
    rows["change"] = rows.value - rows.unit.map(starts).astype(float).fillna(known)
    means = rows[rows.time > 0].groupby(["cell", "time"]).change.agg(["mean", "size"]).reset_index()
    freedom = len(means) - means.cell.nunique() - 2
    if np.isnan(known) or freedom < 2:
        return remedies.not_checked(
            "it takes a known start, and more inspections at steady stress."
        )
    size = _first_step(means, "mean", freedom) if misfit else 0.0
    if misfit and not size and fit.model.path_shape.relative and means["mean"].min() > -known < 0:
        # A path that has gone far towards zero is a power of time only on the log scale.
        logs = means.assign(log=known * np.log1p(means["mean"] / known))
        size = _first_step(logs, "log", freedom)
    size = size or _wrong_way(means, fit.model.sign, isinstance(fit.model.initial, float))
    if not ((misfit or wanders) and size):
        return False, "No early drop or rise stands apart from the fitted paths."
    return True, WarningText(
        f"The readings {'rise' if size > 0 else 'drop'} by about {figure(abs(size), 2)} early in "
        "the test, and then follow another course. One curve through both can put life out many "
        "times over.",
        remedies.for_option(fit.model, "early_change"),
    )


def inspection_days(residuals: Residuals) -> tuple[bool, str]:
    """An F test of the days' mean residuals, about a smooth trend that takes up any misfit."""
    model = residuals.fit.model
    if "inspection" in (model.group_effects or ()):
        return False, "The model allows for an offset on each inspection day."
    aged = residuals.table[residuals.table.time > 0]
    day = membership(residuals.fit.data, "inspection")[1][aged.index]
    days = aged.score.groupby(day).agg(["mean", "var", "size"]).query("size > 2")
    if len(days) < _LEAST_DAYS or not days["var"].any():
        return remedies.not_checked(f"it takes {_LEAST_DAYS} days with three readings each.")
    size, degree = days["size"].to_numpy(), min(2 + len(days) // 8, 12)
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(days)), degree)
    trend, means = trend * np.sqrt(size)[:, None], days["mean"].to_numpy() * np.sqrt(size)
    left, freedom = means - trend @ np.linalg.lstsq(trend, means)[0], len(days) - degree - 1
    ratio = left @ left / freedom / np.average(days["var"], weights=size - 1)
    offset = np.sqrt(max(ratio - 1, 0) / size.mean())
    if special.fdtrc(freedom, (size - 1).sum(), ratio) > FALSE_ALARMS or offset < _LEAST_OFFSET:
        return False, "Readings of one day share no offset."
    return True, WarningText(
        f"Readings of one day are high or low together, by about {figure(offset, 2)} times their "
        "scatter, as when a gauge is set anew each day. The intervals are then too narrow.",
        remedies.for_option(model, "inspection"),
    )
