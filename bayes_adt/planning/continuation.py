"""How to go on with a running test: run on, add units, or open a new cell."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product, takewhile
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.data.plan import Cell, Plan
from bayes_adt.display import Block, Shown, condition, exact, percent, warning_lines
from bayes_adt.errors import InputError
from bayes_adt.intervals import half_width
from bayes_adt.models.fit import Fit
from bayes_adt.planning.costs import Costs
from bayes_adt.planning.limits import Limits
from bayes_adt.planning.precision import Question
from bayes_adt.results.checks.findings import Checks
from bayes_adt.spec.life.failure import Use
from bayes_adt.stopping.posterior_information import NEW_OVEN
from bayes_adt.stopping.precision_forecast import Addition, PrecisionForecast
from bayes_adt.stopping.remedies import RUN_ON, other_levels
from bayes_adt.stopping.schedule import final_levels, pace_of, started

ADD_UNITS, NEW_CELL = "add units", "new cell"
_SHARES_OF_TIME = (0.2, 0.35, 0.5, 0.65, 0.8)
"""Of the longest run that the budget buys. The rest of the money goes on new units."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Continuation(Shown):
    """The result of `Planner.replan`.

    Attributes
    ----------
    table
        The best form of each way to go on, best first: its `cost`, the test's `end`, the
        `new_units` and their `stress`, and the `precision` to expect.
    recommended
        "run on", "add units" or "new cell". The running cells go on to `end` in each.
    additions
        For the ways that start new units, their plan, with times counted from now.
    precision
        The interval's precision now.
    fit, checks
        The fit of the readings so far, and the findings on it.
    """

    table: pd.DataFrame
    additions: Mapping[str, Plan]
    target: str
    precision: float
    fit: Fit
    checks: Checks
    warnings: tuple[str, ...]

    @property
    def recommended(self) -> str:
        return str(self.table.index[0])

    @property
    def headline(self) -> str:
        best = self.table.iloc[0]
        action = {
            RUN_ON: "Run on",
            ADD_UNITS: f"Add {best.new_units} units at {best.stress}, and run on",
            NEW_CELL: f"Open a cell of {best.new_units} units at {best.stress}, and run on",
        }[self.recommended]
        return (
            f"{action} until {exact(best.end)}. The interval of {self.target} should then be "
            f"within {percent(round(best.precision, 2))} of its middle, against "
            f"{percent(round(self.precision, 2))} now."
        )

    def body(self) -> list[Block]:
        return [self.headline, self.table.assign(precision=self.table.precision.map(percent))]

    def blocks(self) -> list[Block]:
        return [*self.body(), *warning_lines(self.warnings)]


@dataclass(frozen=True, eq=False)
class _Shop:
    """What a budget buys for a running test."""

    outlook: PrecisionForecast
    costs: Costs
    limits: Limits
    budget: float

    @property
    def _running(self) -> list[tuple[Cell, int]]:
        own, now = self.outlook.prospects[0], self.outlook.now
        pairs = zip(own.cells, own.ovens, strict=True)
        return [
            (c, oven)
            for c, oven in pairs
            if c.inspection_times[-1] and now - c.inspection_times[-1] < 2 * pace_of(c)
        ]

    def cost(self, addition: Addition) -> float:
        now, costs, once = (
            self.outlook.now,
            self.costs,
            self.outlook.fit.model.measurement.destructive,
        )
        ovens = {oven for _, oven in self._running} | ({addition.oven} if addition.cell else set())
        total = costs.of_time(np.full(len(ovens), addition.end - now))
        for cell, _ in self._running:
            more = int((addition.end - cell.inspection_times[-1]) / pace_of(cell) + 1e-9)
            total += cell.units * more * (costs.reading + costs.unit * once)
        if new := addition.cell:
            total += new.units * costs.of_a_unit(np.array(len(new.inspection_times)), once)
        return float(total)

    def ends(self) -> list[float]:
        """Every coming round that the budget and the deadline allow."""
        pace, now = max(pace_of(cell) for cell, _ in self._running), self.outlook.now
        ends = now + pace * np.arange(1, 2001)
        ends = ends[ends <= (self.limits.deadline or np.inf) * (1 + 1e-9)].tolist()
        return list(takewhile(lambda end: self.cost(Addition(end)) <= self.budget, ends))

    def _new_levels(self, at: Use) -> list[Mapping[str, Any]]:
        limits, usual = self.limits, other_levels(self.outlook, at)
        if limits.levels:
            rows: Any = zip(*limits.levels.values(), strict=True)
        elif limits.ranges:
            grids = [limits.grid(name) for name in limits.ranges]
            rows = product(
                *(g if len(grids) == 1 else (g[0], g[len(g) // 2], g[-1]) for g in grids)
            )
        else:
            # Only the user can say that a harsher stress wakes no new mechanism.
            return [usual["milder"]] if "milder" in usual else []
        base = next(iter(usual.values()), {})
        return [base | dict(zip(limits.levels or limits.ranges, row, strict=True)) for row in rows]

    def _filled(
        self, end: float, levels: Mapping[str, Any], oven: int, there: int
    ) -> Addition | None:
        """With as many new units as the money and the oven have room for."""
        like, model = self._running[0][0], self.outlook.fit.model
        if (cell := started(levels, 1, like, end - self.outlook.now, model)) is None:
            return None
        one, two = (self.cost(Addition(end, replace(cell, units=n), oven)) for n in (1, 2))
        each = model.measurement.specimens(len(cell.inspection_times))
        room = ((self.limits.capacity or 10**6) - there) // each
        units = int(min(1 + (self.budget - one) // max(two - one, 1e-9), room))
        return (
            Addition(end, replace(cell, units=units), oven)
            if units >= self.limits.min_units
            else None
        )

    def offers(self, at: Use) -> Iterator[tuple[str, Addition]]:
        if not (ends := self.ends()):
            return
        yield RUN_ON, Addition(ends[-1])
        places = [(ADD_UNITS, final_levels(c), oven, c.units) for c, oven in self._running]
        places += [(NEW_CELL, dict(levels), NEW_OVEN, 0) for levels in self._new_levels(at)]
        for k in sorted({int(share * len(ends)) for share in _SHARES_OF_TIME} | {len(ends) - 1}):
            for way, levels, oven, there in places:
                if found := self._filled(ends[k], levels, oven, there):
                    yield way, found


def continuation(
    fit: Fit, question: Question, costs: Costs, limits: Limits, budget: float, ci_prob: float
) -> Continuation:
    life, target, names = (
        fit.life_of(question.threshold, question.at),
        question.target,
        fit.data.columns,
    )
    width = half_width(life.estimate(target.name, ci_prob=ci_prob), target.scale)
    if not np.isfinite(width):
        raise InputError(
            f"The interval of {target.name} is not finite yet, so no way to go on can be weighed."
        )
    shop = _Shop(
        PrecisionForecast.of(fit, life, target, float(fit.best.data.inspection_times[-1])),
        costs,
        limits,
        budget,
    )
    offers = list(shop.offers(question.at))
    if not offers:
        raise InputError("The budget or the deadline does not allow one more round of inspection.")
    ratios = shop.outlook.ratios_with([addition for _, addition in offers], question.at)
    best: dict[str, tuple[Addition, float]] = {}
    for k in np.argsort(ratios, kind="stable"):
        best.setdefault(offers[k][0], (offers[k][1], float(np.expm1(width * ratios[k]))))
    rows = {
        way: {
            "cost": round(shop.cost(addition), 9),
            "end": addition.end,
            "new_units": addition.cell.units if addition.cell else 0,
            "stress": condition(addition.cell.stress) if addition.cell else "",
            "precision": precision,
        }
        for way, (addition, precision) in best.items()
    }
    once = fit.model.measurement.destructive
    trusting = (
        "The fit's model allows for no error of its own, so this favours the tested stresses."
    )
    return Continuation(
        table=pd.DataFrame.from_dict(rows, orient="index").rename_axis("way"),
        additions={
            way: Plan([each.cell], destructive=once, time=names.time, value=names.value)
            for way, (each, _) in best.items()
            if each.cell
        },
        target=target.name,
        precision=float(np.expm1(width)),
        fit=fit,
        checks=(checks := fit.checks_of(life)),
        warnings=(
            *life.warnings,
            *checks.as_warnings(),
            *[trusting] * (not fit.model.allows_for_error),
        ),
    )
