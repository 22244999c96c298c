"""`Planner`: evaluate, optimise and stress-test plans for one question."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Values
from bayes_adt.checking.candidates import Models, candidates_of, each_of
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError, number, one_of, warn, whole
from bayes_adt.intervals import tails
from bayes_adt.models.fit import Fit
from bayes_adt.parallel import run_all, seed_of, seeds
from bayes_adt.planning.analysis import settled
from bayes_adt.planning.assumptions import Assumed, Assumptions, draws_by_weight, pilot_doubts
from bayes_adt.planning.budget import least_for
from bayes_adt.planning.continuation import Continuation, continuation
from bayes_adt.planning.costs import Costs
from bayes_adt.planning.evaluation import Evaluation, cautions, summarise
from bayes_adt.planning.limits import Limits
from bayes_adt.planning.precision import Question
from bayes_adt.planning.preposterior import PreposteriorSimulation, rehearse
from bayes_adt.planning.search import Found, Search
from bayes_adt.planning.three_point import assumed_plan
from bayes_adt.planning.widths import Widths
from bayes_adt.spec.base import Spec
from bayes_adt.spec.defaults import with_reference
from bayes_adt.spec.life.distributions import pick
from bayes_adt.spec.life.failure import Target, Threshold, Use
from bayes_adt.spec.problem import checked_threshold
from bayes_adt.spec.simulation import layout
from bayes_adt.spec.use import spells

_SCENARIOS = 12
"""The assumed parameter values over which a plan is optimised."""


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
        parameter of the (first) model. It never enters the analysis.
    threshold, at
        As for a fit's `life`.
    target
        "MTTF" or a B-life.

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
    threshold: float | str
    at: Use = None
    target: str = "B10"
    costs: Costs | None = None
    ci_prob: float = 0.95

    def __post_init__(self) -> None:
        if Target.of(self.target).time is not None:
            raise InputError("Plan for MTTF or a B-life: R(t) ≥ 0.9 is B10 ≥ t.")
        for product in self.products:
            spells(product.model, self.at)
            checked_threshold(product.model, self.threshold, product.centre["initial"])
        for model in each_of(self.analysis):
            spells(model, self.at)
        tails(self.ci_prob)

    @cached_property
    def products(self) -> list[Assumptions]:
        """What is assumed: one model of the product, or an average's, the weightiest first."""
        return Assumptions.of(each_of(candidates_of(self.model))[0], self.assumed)

    @property
    def question(self) -> Question:
        return Question(Target.of(self.target), Threshold.of(self.threshold), self.at)

    @cached_property
    def analysis(self) -> Spec | dict[str, Spec]:
        """The model that analyses each simulated test, or several by name."""
        models = candidates_of(self.model)
        if isinstance(models, Spec) or len(models) == 1:
            return settled(each_of(models)[0], self.products)
        return {name: settled(model, self.products) for name, model in models.items()}

    @cached_property
    def widths(self) -> Widths:
        return Widths(self.products, self.analysis, self.question, self.ci_prob)

    def _classical(self, plan: Plan) -> dict[str, float]:
        return ({"cost": self.costs.of(plan)} if self.costs else {}) | self.widths.of(plan)

    def checked(self, plan: Plan) -> Plan:
        model = self.products[0].model
        if not isinstance(plan, Plan):
            raise InputError(f"Give a Plan, not a {type(plan).__name__}.")
        if plan.destructive and not model.measurement.destructive:
            raise InputError(
                f"The plan is destructive, but kind {model.kind} reads each unit again."
            )
        with_reference(model, layout(model, plan))
        names = self.assumed.data.columns if isinstance(self.assumed, Fit) else plan
        time, value = (
            (names.time, names.value)
            if (plan.time, plan.value) == ("time", "value")
            else (plan.time, plan.value)
        )
        return replace(model.measurement.applied_to(plan), time=time, value=value)

    def evaluate(
        self,
        plans: Plan | Mapping[str, Plan],
        *,
        simulations: int = 200,
        precision: float | None = None,
        required: float | None = None,
        probability: float = 0.95,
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
        checks, messages = pilot_doubts(self.assumed, self.threshold, self.at)
        if whole("simulations", simulations, 0):
            drawn = draws_by_weight(self.products, np.random.default_rng(seed), simulations)
            rehearsals = [
                PreposteriorSimulation(
                    each.model, self.analysis, self.question, self.ci_prob, required
                )
                for each, _, _ in drawn
            ]
            made = [(j, pick(p, k)) for j, (_, p, count) in enumerate(drawn) for k in range(count)]
            seeded = list(zip(made, seeds(seed, simulations), strict=True))
            tasks = [(plan, *product, own) for plan in named.values() for product, own in seeded]
            found = run_all(
                partial(rehearse, rehearsals),
                tasks,
                label="Simulating tests" if progressbar else None,
                cores=cores,
                client=client,
            )
            results = np.reshape(found, (len(named), simulations, -1))
            for name, each in zip(named, results, strict=True):
                wanted = number("probability", probability, 0.5, 1) if required else None
                rows[name] |= summarise(
                    each, results[0] if len(named) > 1 else None, precision, wanted
                )
        warn(messages := messages + cautions(rows, self.target))
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("plan")
        return Evaluation(
            table=table,
            target=self.target,
            ci_prob=self.ci_prob,
            checks=checks,
            warnings=tuple(messages),
        )

    def search(self, limits: Limits, values: Sequence[Values] | None = None) -> Search:
        if self.costs is None:
            raise InputError("To optimise a plan, give the planner `costs`.")
        return self.widths.search(self.costs, limits, values)

    def _plan(self, search: Search, found: Found) -> Plan:
        ovens = zip(found.timetable, found.units, strict=True)
        ordered = sorted(ovens, key=lambda each: (each[0].inspections > 0, each[0].levels))
        return self.checked(Plan([search.cell(oven, units) for oven, units in ordered]))

    def optimise(
        self, limits: Limits, *, budget: float | None = None, precision: float | None = None
    ) -> Plan:
        """The most precise plan within `budget`, or the cheapest that reaches `precision`.

        It minimises the target's standard error from the Fisher information and the model's own
        priors, averaged over uncertain assumed values. Check the result with `evaluate`.

        With a `RobustModel` it counts model error too. Middle levels, a long mild cell and
        early inspections are then bought where they pay.
        """
        if (budget is None) == (precision is None):
            raise InputError("Give either a budget to spend or a precision to reach.")
        search = averaged = self.search(limits)
        if self.products[0].uncertain:
            rng, count = np.random.default_rng(0), _SCENARIOS // (3 if self.widths.robust else 1)
            scenarios = [e.draw(rng, max(round(count * e.weight), 1)) for e in self.products]
            averaged = self.search(limits, scenarios)
        if precision is not None:
            wanted = number("precision", precision, above=0)
            return self._plan(
                search, least_for(wanted, self.widths.half_width(1.0), search, averaged)
            )
        money = number("budget", budget, above=0)
        return self._plan(search, averaged.descend(search.best(money).timetable, money))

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
        if not (isinstance(self.assumed, Fit) and self.assumed.best.bayesian):
            raise InputError("To re-plan, give as `assumed` a Bayesian fit of the readings so far.")
        if self.costs is None:
            raise InputError("To re-plan a test, give the planner `costs`.")
        money = number("budget", budget, above=0)
        found = continuation(
            self.assumed, self.question, self.costs, limits or Limits(), money, self.ci_prob
        )
        warn(found.warnings)
        return found

    def three_point(self, *, specimens: int, duration: float, high: float) -> Plan:
        """Lee's plan in physical units, best on average over the assumed values."""
        return self.checked(assumed_plan(self.products, self.question, specimens, duration, high))

    def _optima(self, cases: Mapping[Any, tuple[Limits, float]], name: str) -> pd.DataFrame:
        rows = {}
        searches: dict[int, Search] = {}
        for label, (limits, budget) in cases.items():
            search = searches.setdefault(id(limits), self.search(limits))
            plan = self._plan(search, search.best(number("A budget", budget, above=0)))
            length = max(cell.inspection_times[-1] for cell in plan.cells)
            rows[label] = self._classical(plan) | {
                "units": plan.n_units,
                "readings": plan.n_readings,
                "length": length,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(name)

    def by_budget(self, limits: Limits, budgets: Sequence[float]) -> pd.DataFrame:
        """The best plan's classical precision at each budget, at the planning values."""
        return self._optima({budget: (limits, budget) for budget in budgets}, "budget")

    def by_levels(
        self, limits: Limits, levels: Sequence[Mapping[str, Sequence[Any]]], *, budget: float
    ) -> pd.DataFrame:
        """The same for each choice of fixed stress levels."""
        cases = {
            "; ".join(f"{name} {', '.join(map(_level, xs))}" for name, xs in each.items()): (
                replace(limits, levels=each, ranges={}),
                budget,
            )
            for each in levels
        }
        return self._optima(cases, "levels")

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
        plan, rows = self.checked(plan), {}
        start = self.search(limits).best(budget).timetable
        for name, given in factors.items():
            one_of("parameter", name, names)
            for factor in given:
                number("A factor", factor, above=0)
                search = self.search(limits, [e.wrong_by(name, factor) for e in self.products])
                error = search.criterion.standard_error(plan)
                rows[name, factor] = {
                    "precision": float(np.expm1(self.widths.half_width(error))),
                    "efficiency": min((search.descend(start, budget).error / error) ** 2, 1.0),
                }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["parameter", "factor"])
