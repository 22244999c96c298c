"""`Planner`: evaluate, optimise and stress-test plans for one question."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Values
from bayes_adt.data.plan import Plan
from bayes_adt.display import percent
from bayes_adt.errors import InputError, number, one_of, warn, whole
from bayes_adt.intervals import tails
from bayes_adt.models.fit import Fit
from bayes_adt.parallel import run_all, seed_of, seeds
from bayes_adt.planning.assumptions import Assumed, Assumptions, pilot_doubts
from bayes_adt.planning.costs import Costs
from bayes_adt.planning.evaluation import Evaluation, summarise
from bayes_adt.planning.limits import Limits
from bayes_adt.planning.precision import Criterion, Question
from bayes_adt.planning.rehearsal import Rehearsal
from bayes_adt.planning.search import Found, Search
from bayes_adt.planning.three_point import assumed_plan
from bayes_adt.spec.base import Spec
from bayes_adt.spec.first_look import Scales
from bayes_adt.spec.life.distributions import pick
from bayes_adt.spec.life.failure import Target, Threshold, Use
from bayes_adt.spec.problem import checked_threshold, space_of, spells, with_reference
from bayes_adt.spec.simulation import layout

_SCENARIOS = 12
"""The assumed parameter values over which a plan is optimised."""


@dataclass(frozen=True, eq=False)
class Planner:
    """Plans tests that are to estimate one figure of life.

    Parameters
    ----------
    model
        The model, with its priors, that will analyse the test.
    assumed
        What simulates the test: a pilot test's fit, or a number or a prior for each parameter.
        It never enters the analysis.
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

    model: Spec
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
        spells(self.assumptions.model, self.at)
        checked_threshold(
            self.assumptions.model, self.threshold, self.assumptions.centre["initial"]
        )
        tails(self.ci_prob)

    @cached_property
    def assumptions(self) -> Assumptions:
        return Assumptions.of(self.model, self.assumed)

    @property
    def question(self) -> Question:
        return Question(Target.of(self.target), Threshold.of(self.threshold), self.at)

    @cached_property
    def analysis(self) -> Spec:
        """The user's model, with its open choices settled once, and not by each simulated test."""
        truth = self.assumptions.model
        model = self.model.without_batches()
        if (type(model), model.path_shape, model.stress) != (
            type(truth),
            truth.path_shape,
            truth.stress,
        ):
            return model
        scale = {
            name: value
            for name, value in self.assumptions.space.fixed.items()
            if name == "path_scale"
        }
        return replace(
            model,
            initial=truth.initial if model.initial is None else model.initial,
            direction=truth.direction,
            reference=truth.reference if model.reference is None else model.reference,
            fixed={**scale, **model.fixed},
        )

    def _criterion(self, p: Values, with_priors: bool = False) -> Criterion:
        space, prior = self.assumptions.space, None
        if with_priors:
            own = {e.name: e.prior for e in space_of(self.analysis, Scales()).free if not e.default}
            ends = [
                each.coordinate(own[each.name].quantile(special.ndtr([-1.0, 1.0])))
                if each.name in own
                else [0, np.inf]
                for each in space.free
            ]
            prior = (2 / np.diff(ends)[:, 0]) ** 2
        return Criterion.of(self.assumptions.model, space, self.question, p, prior)

    def _half_width(self, error: float) -> float:
        return float(special.ndtri(tails(self.ci_prob)[2]) * error)

    def _classical(self, plan: Plan, criterion: Criterion) -> dict[str, float]:
        half = self._half_width(criterion.standard_error(plan))
        cost = {"cost": self.costs.of(plan)} if self.costs else {}
        width = float(2 * np.sinh(half) * criterion.targets.mean())
        return cost | {"classical_width": width, "classical_precision": float(np.expm1(half))}

    def checked(self, plan: Plan) -> Plan:
        model = self.assumptions.model
        if not isinstance(plan, Plan):
            raise InputError(f"Give a Plan, not a {type(plan).__name__}.")
        if plan.destructive and model.has_paths:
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
        return replace(plan, destructive=not model.has_paths, time=time, value=value)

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
        criterion = self._criterion(self.assumptions.centre)
        rows = {name: self._classical(plan, criterion) for name, plan in named.items()}
        checks, messages = pilot_doubts(self.assumed, self.threshold, self.at)
        if whole("simulations", simulations, 0):
            drawn = self.assumptions.draw(np.random.default_rng(seed), simulations)
            products = [(pick(drawn, k), each) for k, each in enumerate(seeds(seed, simulations))]
            rehearsal = Rehearsal(
                self.assumptions.model, self.analysis, self.question, self.ci_prob, required
            )
            tasks = [(plan, *product) for plan in named.values() for product in products]
            found = run_all(
                rehearsal,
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
        for name, row in rows.items():
            if row.get("failed_fits"):
                messages.append(
                    f"{name}: {row['failed_fits']} of {simulations} simulated fits failed or were "
                    "unreliable. The widths rest on the others, and may flatter the plan."
                )
            if np.isinf([row["classical_width"], row.get("width", 0)]).any():
                messages.append(
                    f"{name}: an expected width is not finite. The plan may not pin "
                    f"{self.target} down."
                )
        warn(messages)
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("plan")
        return Evaluation(
            table=table,
            target=self.target,
            ci_prob=self.ci_prob,
            checks=checks,
            warnings=tuple(messages),
        )

    def search(self, limits: Limits, p: Values) -> Search:
        if self.costs is None:
            raise InputError("To optimise a plan, give the planner `costs`.")
        return Search(self._criterion(p, with_priors=True), self.costs, limits)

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
        """
        if (budget is None) == (precision is None):
            raise InputError("Give either a budget to spend or a precision to reach.")
        search = averaged = self.search(limits, self.assumptions.centre)
        if self.assumptions.uncertain:
            scenarios = self.assumptions.draw(np.random.default_rng(0), _SCENARIOS)
            averaged = self.search(limits, scenarios)
        if precision is not None:
            wanted = np.log1p(number("precision", precision, above=0)) / self._half_width(1.0)
            return self._plan(search, self._cheapest(search, averaged, wanted))
        money = number("budget", budget, above=0)
        return self._plan(search, averaged.descend(search.best(money).timetable, money))

    def _cheapest(self, search: Search, averaged: Search, wanted: float) -> Found:
        """Raise the budget until it suffices, and then bisect."""
        timetable = search.cheapest()
        low = high = search.least_cost(timetable)
        best = before = averaged.descend(timetable, high)
        while best.error > wanted:
            low = high
            high = high * float(np.clip((best.error / wanted) ** 1.5, 1.3, 8))
            before = best
            best = averaged.descend(search.best(high).timetable, high)
            if best.error > max(wanted, 0.995 * before.error):
                reachable = np.expm1(self._half_width(best.error))
                raise InputError(
                    f"No budget reaches that precision within these limits: the best is about "
                    f"{percent(reachable)}. Raise the capacity or put off the deadline."
                )
        while high - low > 0.005 * high:
            found = averaged.descend(best.timetable, middle := (low + high) / 2)
            low, high, best = (
                (low, middle, found) if found.error <= wanted else (middle, high, best)
            )
        return best

    def three_point(self, *, specimens: int, duration: float, high: float) -> Plan:
        """Lee's plan in physical units, best on average over the assumed values."""
        return self.checked(
            assumed_plan(self.assumptions, self.question, specimens, duration, high)
        )

    def _optima(self, cases: Mapping[Any, tuple[Limits, float]], name: str) -> pd.DataFrame:
        criterion = self._criterion(self.assumptions.centre)
        rows = {}
        searches: dict[int, Search] = {}
        for label, (limits, budget) in cases.items():
            search = searches.setdefault(id(limits), self.search(limits, self.assumptions.centre))
            plan = self._plan(search, search.best(number("A budget", budget, above=0)))
            length = max(cell.inspection_times[-1] for cell in plan.cells)
            rows[label] = self._classical(plan, criterion) | {
                "units": plan.n_units,
                "readings": plan.n_readings,
                "length": length,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(name)

    def by_budget(self, limits: Limits, budgets: Sequence[float]) -> pd.DataFrame:
        """The best plan's classical precision at each budget, at the planning values."""
        return self._optima({budget: (limits, budget) for budget in budgets}, "budget")

    def by_levels(
        self, limits: Limits, levels: Sequence[Mapping[str, Sequence[float]]], *, budget: float
    ) -> pd.DataFrame:
        """The same for each choice of fixed stress levels."""
        cases = {
            "; ".join(f"{name} {', '.join(f'{x:g}' for x in xs)}" for name, xs in each.items()): (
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
        effect is off by a quarter.
        """
        centre, space, rows = self.assumptions.centre, self.assumptions.space, {}
        if factors is None:
            sizes = (
                "time_scale",
                "time_scale_sd",
                "drift_sd",
                "weibull_shape",
                "noise",
                "volatility",
            )
            factors = {name: (0.5, 2.0) for name in space.names if name in sizes}
            factors |= {
                name: (0.75, 1.25) for name in space.names if name in self.model.law.coefficients
            }
        plan = self.checked(plan)
        start = self.search(limits, centre).best(budget).timetable
        for name, each in factors.items():
            one_of("parameter", name, space.names)
            for factor in each:
                search = self.search(
                    limits, {**centre, name: centre[name] * number("A factor", factor, above=0)}
                )
                error = search.criterion.standard_error(plan)
                rows[name, factor] = {
                    "precision": float(np.expm1(self._half_width(error))),
                    "efficiency": min((search.descend(start, budget).error / error) ** 2, 1.0),
                }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["parameter", "factor"])
