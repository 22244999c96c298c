"""`Planner`: evaluate, optimise and stress-test plans for one question."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from statistics import median_high
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Values
from bayes_adt.comparison.candidates import Models, candidates_of, each_of
from bayes_adt.data.dataset import Columns
from bayes_adt.data.environment import Use
from bayes_adt.data.plan import Plan, columns_in
from bayes_adt.errors import InputError, number, one_of, whole
from bayes_adt.intervals import tails
from bayes_adt.lifetimes.failure import GivenThreshold, Target, Threshold
from bayes_adt.likelihoods.simulation import layout
from bayes_adt.models.fit import Fit
from bayes_adt.parallel import in_threads, run_all, seed_of, seeds
from bayes_adt.planning.assumptions import Assumed, Assumptions
from bayes_adt.planning.continuation import Continuation, continuation
from bayes_adt.planning.evaluation import Evaluation, cautions, summarise
from bayes_adt.planning.first_guess import first_guess, guessed_life
from bayes_adt.planning.lab import Costs, Limits
from bayes_adt.planning.life_test import widths_for
from bayes_adt.planning.precision import Question
from bayes_adt.planning.preposterior import PreposteriorSimulation, true_products
from bayes_adt.planning.prospects import HALF, LONGER, TWICE, Prospects, borderline, lives_of
from bayes_adt.planning.search import CandidatePlan, Search, cheapest_for
from bayes_adt.planning.three_point import assumed_plan
from bayes_adt.planning.widths import Widths, analysis_model
from bayes_adt.problems.defaults import with_reference
from bayes_adt.results.checks.findings import Checks
from bayes_adt.structure.base import Spec
from bayes_adt.use.spells import spells, timed
from bayes_adt.warning import (
    coded,
    led_by,
    warn,
)

_SCENARIOS, _ROBUST_SCENARIOS = 12, 4
"""The draws of the assumed values over which a plan is optimised."""
_ROBUST_WORK = 100_000
"""Simulated tests times readings times stresses: about 20 s of robust fits on two cores."""
_LEAST_FOR_A_CHANCE = 60


def _level(level: float | str) -> str:
    return level if isinstance(level, str) else f"{level:g}"


@dataclass(frozen=True, eq=False)
class Planner:
    """Plans tests that are to estimate one figure of life.

    Parameters
    ----------
    model
        The model, with its priors, that will analyse the test. Of a list, a dictionary or an
        average of several, each simulated test is analysed by the average that it gives.
    assumed
        What simulates the test: a pilot test's fit or average, or a number or a prior for each
        parameter of the (first) model. It never enters the analysis. For a first plan, give a
        life in use, as in `{"B50": Between(1e5, 6e5)}`, and whatever else you know. The rest is
        then as usual for the model's `product`.
    threshold, at
        As for a fit's `life`.
    target
        "MTTF" or a B-life.
    time_unit
        Without a pilot test, that of all times. A first plan is in hours unless this is given.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("led_weibull")
    >>> pilot = study.model.fit(study.data, method="mle")
    >>> planner = adt.Planner(study.model, pilot, threshold=0.5, at=study.at)
    >>> plan = adt.Plan.grid({"celsius": [45, 105]}, units=20, inspection_times=[500, 1000, 2000])
    >>> planner.evaluate(plan, simulations=0).table.classical_precision.item() < 1
    True
    """

    model: Models
    assumed: Assumed
    _: KW_ONLY
    threshold: GivenThreshold = None
    at: Use = None
    target: str = "B10"
    costs: Costs | None = None
    ci_prob: float = 0.95
    time_unit: str | None = None
    _optima: dict[tuple[str, float], CandidatePlan] = field(
        default_factory=dict, init=False, repr=False
    )

    def __post_init__(self) -> None:
        if Target.of(self.target).time is not None:
            raise InputError("Plan for MTTF or a B-life: R(t) ≥ 0.9 is B10 ≥ t.")
        for each in self.products:
            spells(each.model, self.at)
            each.model.checked_threshold(self.threshold, each.centre["initial"])
        for model in each_of(self.analysis):
            spells(model, self.at)
        tails(self.ci_prob)

    @cached_property
    def products(self) -> list[Assumptions]:
        """What is assumed: one model of the product, or an average's, the weightiest first."""
        model = each_of(candidates_of(self.model))[0]
        if isinstance(self.assumed, Mapping) and guessed_life(self.assumed):
            return [first_guess(model, self.assumed, Threshold.of(self.threshold), self._use)]
        return Assumptions.of(model, self.assumed)

    @cached_property
    def columns(self) -> Columns:
        """The names of a plan's time and reading."""
        if isinstance(self.assumed, Fit):
            return self.assumed.data.columns
        return columns_in(self.time_unit or ("hours" if guessed_life(self.assumed) else None))

    @property
    def _use(self) -> Use:
        is_unstated = not (self.columns.time_unit or isinstance(self.assumed, Fit))
        return timed(self.at, columns_in("hours") if is_unstated else self.columns)

    @property
    def question(self) -> Question:
        threshold = Threshold.of(self.threshold).facing(self.products[0].model.sign)
        return Question(Target.of(self.target), threshold, self._use)

    @cached_property
    def analysis(self) -> Spec | dict[str, Spec]:
        """The model that analyses each simulated test, or several by name."""
        models = candidates_of(self.model)
        if isinstance(models, Spec) or len(models) == 1:
            return analysis_model(each_of(models)[0], self.products)
        return {name: analysis_model(model, self.products) for name, model in models.items()}

    @cached_property
    def widths(self) -> Widths:
        kind = widths_for(self.products[0].model)
        return kind(self.products, each_of(self.analysis), self.question, self.ci_prob)

    def _classical(self, plan: Plan) -> dict[str, float]:
        return ({"cost": self.costs.of(plan)} if self.costs else {}) | self.widths.of(plan)

    def checked(self, plan: Plan) -> Plan:
        """The plan as the model reads it, with the pilot test's names for its columns."""
        model = self.products[0].model
        if not isinstance(plan, Plan):
            raise InputError(f"Give a Plan, not a {type(plan).__name__}.")
        if plan.destructive and not model.measurement.destructive:
            raise InputError(
                f"The plan is destructive, but kind {model.kind} reads each unit again."
            )
        with_reference(model, layout(model, plan))
        if (plan.time, plan.value) == ("time", "value"):
            plan = replace(plan, time=self.columns.time, value=self.columns.value)
        return model.measurement.applied_to(plan)

    def usual_simulations(self, plans: Iterable[Plan], for_a_chance: bool = False) -> int:
        """200 tests of each plan; or, as robust fits are slower, 12 to 100 by the plans' size.

        A chance needs more of them than a width does.
        """
        if not (robust := self.widths.robust) or robust.kind != "robust":
            return 200
        # Setting up a fit takes as long as about 400 readings do.
        work = sum(plan.n_readings + 400 for plan in plans) * max(len(robust.stress), 1)
        return int(np.clip(_ROBUST_WORK / work, _LEAST_FOR_A_CHANCE if for_a_chance else 12, 100))

    def evaluate(
        self,
        plans: Plan | Mapping[str, Plan],
        *,
        simulations: int = 200,
        precision: float | None = None,
        required: float | None = None,
        probability: float = 0.95,
        limits: Limits | None = None,
        random_seed: int | None = None,
        cores: int | None = None,
        client: Any = None,
        progressbar: bool = True,
    ) -> Evaluation:
        """The expected interval of each plan: from the Fisher information, and by simulation.

        Parameters
        ----------
        simulations
            Simulated tests of each plan, all plans on the same products. 0 skips them.
        precision, required, probability
            For the assurances: of an interval as precise as `precision`, and of showing with
            `probability` that the target is at least `required`.
        limits
            With `required`: those within which to try other budgets and deadlines.
        cores, client
            How many local processes simulate, or a Dask client to do so. Results do not depend on
            them.
        """
        named = plans if isinstance(plans, Mapping) else {"plan": plans}
        named = {name: self.checked(plan) for name, plan in named.items()}
        seed = seed_of(random_seed)
        for name, value in {"precision": precision, "required": required}.items():
            number(name, 1 if value is None else value, above=0)
        rows = {name: self._classical(plan) for name, plan in named.items()}
        checks, messages = self._about_the_pilot()
        prospects: dict[str, Prospects] = {}
        if whole("simulations", simulations, 0):
            wanted = number("probability", probability, 0.5, 1) if required else 0.95
            truths = true_products(self.products, self.question, simulations, seed, bool(required))
            seeded = list(zip(truths, seeds(seed, simulations), strict=True))
            tasks = [(plan, *truth, own) for plan in named.values() for truth, own in seeded]
            simulate = PreposteriorSimulation(self.analysis, self.question, self.ci_prob, wanted)
            label = "Simulating tests" if progressbar else None
            found = run_all(simulate, tasks, label=label, cores=cores, client=client)
            results = np.reshape(found, (len(named), simulations, -1))
            first = results[0] if len(named) > 1 else None
            for name, each in zip(named, results, strict=True):
                rows[name] |= summarise(each, first, precision, required)
                if required:
                    other_means = {} if prospects else self._narrowings(named[name], limits)
                    ceiling = self._chance_of_meeting(required)
                    prospects[name] = Prospects.of(
                        self.target, required, wanted, each[:, 2], ceiling, other_means
                    )
        warn(messages := messages + cautions(rows, self.target))
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("plan")
        warnings = tuple(coded("plan", messages))
        return Evaluation(table, self.target, self.ci_prob, checks, warnings, prospects)

    def _about_the_pilot(self) -> tuple[Checks, list[str]]:
        if not isinstance(pilot := self.assumed, Fit):
            return Checks([]), []
        checks = pilot.check(threshold=self.threshold, at=self.at)
        inherited = [*pilot.warnings, *checks.as_warnings(beside_life=False)]
        messages: list[str] = [led_by("The pilot fit", each, "pilot") for each in inherited]
        if pilot.result.competing:
            cause = pilot.result.best.cause
            messages.append(f"The widths are for {cause} alone, and no other cause.")
        return checks, messages

    def _chance_of_meeting(self, required: float) -> float:
        chances = [np.mean(lives_of(e, self.question)[1] >= required) for e in self.products]
        return float(np.average(chances, weights=[each.weight for each in self.products]))

    def _narrowings(self, plan: Plan, limits: Limits | None) -> dict[str, float]:
        """By how much other means lower the standard error of the best plan at this one's cost."""
        if limits is None or self.costs is None:
            return {}
        cost = self.costs.of(plan)
        budgets = [money for known, money in self._optima if known == repr(limits)]
        # A search never spends its whole budget, so the least that pays for the plan is its own.
        budget = min((money for money in budgets if money >= cost), default=cost)
        best, search = self._optimum(limits, budget), self.search(limits)
        means = {HALF: (search, budget / 2), TWICE: (search, 2 * budget)}
        if limits.deadline:
            means[LONGER] = self.search(replace(limits, deadline=2 * limits.deadline)), budget
        found = {}
        for name, (own, money) in means.items():
            with suppress(InputError):
                found[name] = best.error - own.best_like(best.timetable, money).error
        return found

    def search(self, limits: Limits, values: Sequence[Values] = ()) -> Search:
        """At some `values` for each of `products`; by default, at the planning values."""
        if self.costs is None:
            raise InputError("To optimise a plan, give the planner `costs`.")
        criterion = self.widths.to_optimise(limits, values)
        return Search(criterion, self.costs, self.widths.searched(limits))

    def _optimum(self, limits: Limits, budget: float) -> CandidatePlan:
        """At the planning values. `optimise` and each sensitivity ask for the same one."""
        if (key := (repr(limits), number("budget", budget, above=0))) not in self._optima:
            self._optima[key] = self.search(limits).best(budget)
        return self._optima[key]

    def _plan(self, search: Search, found: CandidatePlan) -> Plan:
        ovens = zip(found.timetable, found.units, strict=True)
        ordered = sorted(ovens, key=lambda each: (each[0].inspections > 0, each[0].levels))
        return self.checked(Plan([search.cell(oven, units) for oven, units in ordered]))

    def optimise(
        self,
        limits: Limits,
        *,
        budget: float | None = None,
        precision: float | None = None,
        required: float | None = None,
        probability: float = 0.95,
    ) -> Plan:
        """The most precise plan within `budget`, or the cheapest that reaches `precision`.

        It minimises the target's standard error from the Fisher information and the model's own
        priors, averaged over uncertain assumed values. Check the result with `evaluate`.

        With a `RobustModel` it counts model error too. Middle levels, a long mild cell and
        early inspections are then bought where they pay.

        With `required`, it seeks within `budget` the best chance of showing, with `probability`,
        that the target is at least that.
        """
        if (budget is None) == (precision is None):
            raise InputError("Give either a budget to spend or a precision to reach.")
        count = _ROBUST_SCENARIOS if self.widths.robust else _SCENARIOS
        rng, scenarios = np.random.default_rng(0), []
        counts = [(each, max(round(count * each.weight), 1)) for each in self.products]
        if required is not None:
            if budget is None:
                raise InputError("To seek the best chance of showing a requirement, give a budget.")
            age = number("required", required, above=0)
            z = float(special.ndtri(number("probability", probability, 0.5, 1)))
            error = self._optimum(limits, budget).error
        if self.products[0].uncertain and required is not None:
            scenarios = [borderline(each, self.question, age, error, z, n) for each, n in counts]
        elif self.products[0].uncertain:
            scenarios = [each.draw(rng, n) for each, n in counts]
        averaged = self.search(limits, scenarios)
        if budget is not None:
            found = averaged.descend(self._optimum(limits, budget).timetable, budget)
        else:
            quick = self.search(limits) if scenarios else averaged
            wanted = number("precision", precision, above=0)
            found = cheapest_for(wanted, self.widths.z, quick, averaged)
        return self._plan(averaged, found)

    def replan(self, *, budget: float, limits: Limits | None = None) -> Continuation:
        """How to spend a further `budget` on a running test: run on, add units, or open a cell.

        `assumed` must be the posterior of the readings so far. `limits` gives the levels that a
        new cell may have, the ovens' capacity, and a deadline from the start of the test.

        Examples
        --------
        >>> import bayes_adt as adt
        >>> study = adt.example("led_weibull")
        >>> so_far = study.model.fit(study.data.until(2000), method="laplace", random_seed=1)
        >>> costs = adt.Costs(operator=10, oven=4, reading=0.5, unit=35, period=24)
        >>> planner = adt.Planner(study.model, so_far, threshold=0.5, at=study.at, costs=costs)
        >>> list(planner.replan(budget=5000).table.index.sort_values())
        ['add units', 'new cell', 'run on']
        """
        if not (isinstance(self.assumed, Fit) and self.assumed.result.best.bayesian):
            raise InputError("To re-plan, give as `assumed` a Bayesian fit of the readings so far.")
        if self.costs is None:
            raise InputError("To re-plan a test, give the planner `costs`.")
        money, limits = number("budget", budget, above=0), limits or Limits()
        found = continuation(self.assumed, self.question, self.costs, limits, money, self.ci_prob)
        warn(found.warnings)
        return found

    def three_point(self, *, specimens: int, duration: float, high: float) -> Plan:
        """Lee's plan in physical units, best on average over the assumed values."""
        self.products[0].model.measurement.require_readings("A three-point plan")
        return self.checked(assumed_plan(self.products, self.question, specimens, duration, high))

    def _row(self, search: Search, found: CandidatePlan) -> dict[str, float]:
        plan = self._plan(search, found)
        length = max(cell.inspection_times[-1] for cell in plan.cells)
        size = {"units": plan.n_units, "readings": plan.n_readings, "length": length}
        return self._classical(plan) | size

    def by_budget(self, limits: Limits, budgets: Sequence[float]) -> pd.DataFrame:
        """The best plan's classical precision at each budget, at the planning values."""
        rising = sorted(number("A budget", each, above=0) for each in budgets)
        search, rows = self.search(limits), {}
        for budget in budgets:
            # The robust search is slow, so near the middle budget it starts from that one's plan.
            if self.widths.robust and 0.49 < budget / (middle := median_high(rising)) < 2.04:
                found = search.best_like(self._optimum(limits, middle).timetable, budget)
            else:
                found = search.best(budget)
            rows[budget] = self._row(search, found)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("budget")

    def by_levels(
        self, limits: Limits, levels: Sequence[Mapping[str, Sequence[Any]]], *, budget: float
    ) -> pd.DataFrame:
        """The same for each choice of fixed stress levels."""
        rows = {}
        for each in levels:
            label = "; ".join(f"{name} {', '.join(map(_level, xs))}" for name, xs in each.items())
            search = self.search(replace(limits, levels=each, ranges={}))
            rows[label] = self._row(search, search.best(number("A budget", budget, above=0)))
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("levels")

    def efficiency(
        self,
        plan: Plan,
        limits: Limits,
        *,
        budget: float,
        factors: Mapping[str, Sequence[float]] | None = None,
    ) -> pd.DataFrame:
        """What `plan` loses if a planning value is wrong by one of its `factors`.

        Efficiency is the variance of the best plan for the true values over that of `plan`. By
        default the time scale, its spread and the noise are halved and doubled, and each stress
        effect is off by a quarter. In an average, it is wrong in every model that has it.
        """
        if factors is None:
            factors = {n: f for each in self.products for n, f in each.usual_errors.items()}
        names = list(dict.fromkeys(name for each in self.products for name in each.space.names))
        plan, start = self.checked(plan), self._optimum(limits, budget).timetable
        cases = [(name, factor) for name, given in factors.items() for factor in given]

        def row(case: tuple[str, float]) -> dict[str, float]:
            name, factor = case[0], number("A factor", case[1], above=0)
            one_of("parameter", name, names)
            search = self.search(limits, [each.wrong_by(name, factor) for each in self.products])
            error = search.criterion.standard_error(plan)
            efficiency = min((search.descend(start, budget).error / error) ** 2, 1.0)
            return {"precision": float(np.expm1(self.widths.z * error)), "efficiency": efficiency}

        index = pd.MultiIndex.from_tuples(cases, names=["parameter", "factor"])
        return pd.DataFrame(in_threads(row, cases), index=index)
