"""What could reach a precision that more time alone cannot."""

import numpy as np
import pandas as pd

from bayes_adt.data.plan import Cell
from bayes_adt.display import condition, exact, percent
from bayes_adt.spec.life.failure import Use
from bayes_adt.spec.use import spells
from bayes_adt.stopping.precision_forecast import Addition, PrecisionForecast
from bayes_adt.stopping.schedule import final_levels, started

RUN_ON = "run on"


def other_levels(outlook: PrecisionForecast, at: Use) -> dict[str, dict[str, float]]:
    """A milder cell, halfway from the mildest to use; and a harsher, a third of the range on."""
    model = outlook.fit.model
    tested = [
        final_levels(cell) for cell in outlook.prospects[0].cells if cell.inspection_times[-1]
    ]
    use, milder, harsher = max(spells(model, at), key=lambda spell: spell[0])[1], {}, {}
    for name, stress in model.law.stresses.items():
        levels = stress.transform([each[name] for each in tested])
        mildest = max(levels.max(), stress.transform(use[name]))
        milder[name] = float(f"{stress.level((levels.max() + mildest) / 2):.2g}")
        harsher[name] = float(f"{stress.level(levels.min() - np.ptp(levels) / 3):.2g}")
    labels = {name: use[name] for name in model.factors}
    found = {"milder": milder | labels, "harsher": harsher | labels}
    return {name: levels for name, levels in found.items() if model.stress and levels not in tested}


def remedies(outlook: PrecisionForecast, at: Use, precision: float, end: float) -> pd.Series:
    """The expected precision at `end`: as the test is, and with each addition begun now."""
    own, length = outlook.prospects[0], end - outlook.now
    aged = [
        (c, oven) for c, oven in zip(own.cells, own.ovens, strict=True) if c.inspection_times[-1]
    ]
    like, count = aged[0][0], sum(cell.units for cell, _ in aged)
    additions = {RUN_ON: [Addition(end)]}

    def new(levels: dict[str, float], units: int) -> Cell | None:
        return started(levels, units, like, length, own.part.model)

    if new({}, 1):
        more = [Addition(end, new(final_levels(c), count), oven) for c, oven in aged]
        additions[f"{count} more units"] = more
        for name, levels in other_levels(outlook, at).items():
            label = f"a {name} cell of {count} units at {condition(levels)}"
            additions[label] = [Addition(end, new(levels, count))]
    ratios = iter(outlook.ratios_with([each for ways in additions.values() for each in ways], at))
    best = {name: min(next(ratios) for _ in ways) for name, ways in additions.items()}
    return np.expm1(np.log1p(precision) * pd.Series(best, name="precision"))


def in_words(found: pd.Series, asked: float, end: float) -> str:
    """Empty if time alone will do."""
    if found[RUN_ON] <= asked:
        return ""
    lead = (
        f"More time alone will not reach the {percent(asked)} that was asked: by {exact(end)} the "
        f"interval would be within about {percent(round(found[RUN_ON], 2))}."
    )
    others = found.drop(RUN_ON).sort_values()
    if others.empty:
        return lead
    listed = "; ".join(f"{name}, {percent(round(each, 2))}" for name, each in others.items())
    verdict = "This could" if others.iloc[0] <= asked else "No one addition would, but these help"
    care = " A harsher cell must wake no new mechanism." * ("harsher" in listed)
    return f"{lead} {verdict}, if begun now: {listed}.{care}"
