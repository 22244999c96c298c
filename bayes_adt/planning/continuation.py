"""How to go on with a running test: run on, add units, or open a new cell."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product, takewhile
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.data.environment import Use
from bayes_adt.data.plan import Cell, Plan
from bayes_adt.display import Block, Shown, condition, exact, percent, warning_lines
from bayes_adt.errors import InputError
from bayes_adt.intervals import half_width
from bayes_adt.models.fit import Fit
from bayes_adt.planning.lab import Costs, Limits
from bayes_adt.planning.life_test import can_forecast
from bayes_adt.planning.precision import Question
from bayes_adt.planning.precision_forecast import NEW_OVEN, RUN_ON, Addition, PrecisionForecast
from bayes_adt.planning.running_test import final_levels, is_running, pace_of, started
from bayes_adt.results.checks.findings import Checks

ADD_UNITS, NEW_CELL = "add units", "new cell"
_SHARES_OF_TIME = (0.2, 0.35, 0.5, 0.65, 0.8)
"""Of the longest run that the budget buys. The rest of the money goes on new units."""


@dataclass(frozen=True, eq=False, repr=False)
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

    def blocks(self) -> list[Block]:
        ways = self.table.assign(precision=self.table.precision.map(percent))
        return [self.headline, ways, *warning_lines(self.warnings)]


@dataclass(frozen=True, eq=False)
class _CandidateAdditions:
    """What a budget buys for a running test."""

    expected: PrecisionForecast
    costs: Costs
    limits: Limits
    budget: float

    @cached_property
    def _running(self) -> list[tuple[Cell, int]]:
        return [each for each in self.expected.aged_cells if is_running(each[0], self.expected.now)]

    def cost(self, addition: Addition) -> float:
        costs, destructive = self.costs, self.expected.fit.model.measurement.destructive
        ovens = {oven for _, oven in self._running} | ({addition.oven} if addition.cell else set())
        total = costs.of_time(np.full(len(ovens), addition.end - self.expected.now))
        for cell, _ in self._running:
            more = int((addition.end - cell.inspection_times[-1]) / pace_of(cell) + 1e-9)
            total += cell.units * more * (costs.reading + (costs.unit if destructive else 0))
        if new := addition.cell:
            total += new.units * costs.of_a_unit(np.array(len(new.inspection_times)), destructive)
        return float(total)

    def _new_levels(self, at: Use) -> list[dict[str, Any]]:
        limits, usual = self.limits, self.expected.other_levels(at)
        if limits.levels:
            rows: Any = zip(*limits.levels.values(), strict=True)
        elif limits.ranges:
            grids = [limits.grid(name) for name in limits.ranges]
            coarse = [(grid[0], grid[len(grid) // 2], grid[-1]) for grid in grids]
            rows = product(*(grids if len(grids) == 1 else coarse))
        else:
            # Only the user can say that a harsher stress wakes no new mechanism.
            return [usual["milder"]] if "milder" in usual else []
        base = next(iter(usual.values()), {})
        return [base | dict(zip(limits.levels or limits.ranges, row, strict=True)) for row in rows]

    def all(self, at: Use) -> Iterator[tuple[str, Addition]]:
        """Each way to go on, in its forms. New units are as many as money and ovens allow."""
        model, now, limits = self.expected.fit.model, self.expected.now, self.limits
        rounds = now + max(pace_of(cell) for cell, _ in self._running) * np.arange(1, 2001)
        in_time = rounds[rounds <= (limits.deadline or np.inf) * (1 + 1e-9)].tolist()
        ends = list(takewhile(lambda end: self.cost(Addition(end)) <= self.budget, in_time))
        if not ends:
            raise InputError(
                "The budget or the deadline does not allow one more round of inspection."
            )
        yield RUN_ON, Addition(ends[-1])
        places = [(ADD_UNITS, final_levels(c), oven, c.units) for c, oven in self._running]
        places += [(NEW_CELL, levels, NEW_OVEN, 0) for levels in self._new_levels(at)]
        tried = sorted({ends[-1], *(ends[int(share * len(ends))] for share in _SHARES_OF_TIME)})
        for end, (way, levels, oven, occupied) in product(tried, places):
            if not (cell := started(levels, 1, self._running[0][0], end - now, model)):
                continue
            one, two = (self.cost(Addition(end, replace(cell, units=n), oven)) for n in (1, 2))
            specimens = model.measurement.specimens(len(cell.inspection_times))
            room = ((limits.capacity or 10**6) - occupied) // specimens
            units = int(min(1 + (self.budget - one) // max(two - one, 1e-9), room))
            if units >= limits.min_units:
                yield way, Addition(end, replace(cell, units=units), oven)


def continuation(
    fit: Fit, question: Question, costs: Costs, limits: Limits, budget: float, ci_prob: float
) -> Continuation:
    if not can_forecast(fit):
        raise InputError("Re-planning reckons with readings of wear alone, and not with failures.")
    life, target = fit.life_of(question.threshold, question.at), question.target
    now = float(np.expm1(half_width(life.estimate(target.name, ci_prob=ci_prob), target.scale)))
    if not np.isfinite(now):
        raise InputError(
            f"The interval of {target.name} is not finite yet, so no way to go on can be weighed."
        )
    expected = PrecisionForecast.of(fit, life, target, float(fit.data.inspection_times[-1]))
    candidates = _CandidateAdditions(expected, costs, limits, budget)
    ways, additions = zip(*candidates.all(question.at), strict=True)
    precisions = expected.precisions(additions, question.at, now)
    rows, plans = dict[str, dict[str, Any]](), {}
    names, destructive = fit.data.columns, fit.model.measurement.destructive
    for k in np.argsort(precisions, kind="stable"):
        way, (end, cell, _) = ways[k], additions[k]
        if way in rows:
            continue
        rows[way] = {
            "cost": round(candidates.cost(additions[k]), 9),
            "end": end,
            "new_units": cell.units if cell else 0,
            "stress": condition(cell.stress) if cell else "",
            "precision": precisions[k],
        }
        if cell:
            plans[way] = Plan([cell], destructive=destructive, time=names.time, value=names.value)
    checks = fit.result.checks_of(life)
    warnings = [*life.warnings, *checks.as_warnings()]
    if not fit.model.allows_for_error:
        warnings.append(
            "The fit's model allows for no error of its own, so this favours the tested stresses."
        )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("way")
    return Continuation(table, plans, target.name, now, fit, checks, tuple(warnings))
