"""The interval that a plan's Fisher information promises, with or without model error.

To count model error, the product is restated as the robust model sees it. Near the planning values,
each departure from the textbook model is one more parameter with a normal prior, and a plan narrows
the interval only as far as its readings bear on the departures that matter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayes_adt.backend import Array, Values
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError, one_of
from bayes_adt.intervals import tails
from bayes_adt.lifetimes.distributions import pick
from bayes_adt.models.kinds import RobustModel
from bayes_adt.parameters.space import Parameter, Space, role_of
from bayes_adt.planning.assumptions import Assumptions
from bayes_adt.planning.information import with_gauge
from bayes_adt.planning.lab import Limits
from bayes_adt.planning.precision import Criterion, Question, Scenarios
from bayes_adt.problems.problem import space_of
from bayes_adt.results.variance_decomposition import SAMPLING, cause_of
from bayes_adt.structure.base import Spec, draw_count
from bayes_adt.structure.data_summary import Scales
from bayes_adt.use.spells import spells

_ANCHOR = 0.75
"""The share of the way to the threshold that a test is taken to reach."""
_SHARES = (np.arange(200) + 0.5) / 200
"""A prior's quantiles at these are equally likely values."""
_POSSIBLE_LEVELS = 25


@dataclass(frozen=True)
class Extent:
    """How far a test ranges, which the robust priors follow."""

    levels: Mapping[str, Sequence[float] | Array]
    """Of each stress."""
    duration: float
    units: float = 20.0
    """In a typical cell. They share each day's offset of the gauge."""

    @classmethod
    def of_plan(cls, plan: Plan) -> "Extent":
        cells = [cell for cell in plan.cells if cell.inspection_times[-1]] or plan.cells
        levels = {n: np.hstack([cell.stress[n] for cell in cells]) for n in cells[0].stress}
        units = float(np.mean([cell.units for cell in cells]))
        return cls(levels, max(cell.inspection_times[-1] for cell in cells), units)


def over_extent(model: Spec, p: Values, extent: Extent) -> tuple[Spec, Values]:
    """The robust model of any test within `extent`, and values with no error of the stress law."""
    levels = {}
    for name, stress in model.law.stresses.items():
        one_of("stress of the plan or the limits", name, extent.levels)
        mild, harsh = stress.transform([np.min(extent.levels[name]), np.max(extent.levels[name])])
        levels[name] = stress.level(np.linspace(mild, harsh, _POSSIBLE_LEVELS))
    errors = {term.coefficient for term in model.predictors.terms if term.sort == "error"}
    return model.tested_at(levels), {name: p[name] for name in p if name not in errors}


def typical_size(scale: Parameter) -> float:
    """The size of each kind of error is taken as known: it is its prior's root mean square."""
    return float(np.sqrt(np.mean(scale.prior.quantile(_SHARES) ** 2)))


def _as_robust(product: Assumptions, robust: Spec, question: Question) -> tuple[Spec, Values]:
    """The robust model and values with about the product's median path and scatter."""
    model, p = product.model, product.centre
    if model.allows_for_error:
        return model, p
    start = p["initial"]
    distance = question.threshold.level(start) - start
    levels = start + distance * np.array([_ANCHOR / 3, _ANCHOR])
    relative = model.sign < 0 and start > 0 and levels[1] > 0
    damage = np.abs(np.log(levels / start) if relative else levels - start)
    log_ages = model.path_shape.log_age_at(levels, p)
    life = model.life_at_reference(product.as_one_draw, question.threshold)
    spread = float((life.log_quantile(0.5) - life.log_quantile(0.1))[0] / special.ndtri(0.9))
    noise = p.get("noise") or p["volatility"] * np.sqrt(abs(distance) / 10)
    if (model.noise == "lognormal") != (robust.noise == "lognormal"):
        noise *= abs(levels.mean()) ** (1 if model.noise == "lognormal" else -1)
    settled = replace(
        RobustModel.like(robust),
        shape="flexible" if relative else "flexible_power",
        direction=model.direction,
        initial=model.initial if isinstance(model.initial, float) else "estimate",
        reference=model.reference,
        factor_levels=model.factor_levels,
        destructive=model.measurement.destructive,
    )
    kept = [n for n in p if n in model.law.coefficients or role_of(n) == "time_scale_shift"]
    return settled, {
        **{name: p[name] for name in kept},
        "initial": start,
        "time_scale": p["time_scale"] * np.exp(log_ages[1]),
        "exponent": float(np.diff(np.log(damage))[0] / np.diff(log_ages)[0]),
        "path_scale": damage[1],
        "time_scale_sd": float(np.clip(np.nan_to_num(spread), 0.05, 2)),
        "noise": noise,
    }


def _robust_scenario(
    product: Assumptions, robust: Spec, question: Question, extent: Extent, exact: bool = False
) -> Scenarios:
    """`robust` gives the priors. If the textbook is `exact`, the departures are known instead."""
    model, p = _as_robust(product, robust, question)
    model = replace(model, priors=robust.priors) if robust.allows_for_error else model
    model, p = over_extent(model, p, extent)
    start = p["initial"]
    change = _ANCHOR * abs(question.threshold.level(start) - start)
    noise = p["noise"] * (abs(start) if model.noise == "lognormal" else 1)
    interval = extent.duration / 12
    space = space_of(model, Scales(extent.duration, start, change, noise=noise, first=interval))
    sizes = dict.fromkeys(("cell_sd", "inspection_sd"), 0.0) | dict(space.fixed)
    for each in space.free:
        if each.name in ("cell_sd", "inspection_sd", *space.latent):
            sizes[each.name] = typical_size(each)
    values = {**{each.name: each.start for each in space.free}, **space.fixed, **p}
    if "autocorrelation" not in p:
        values["autocorrelation_lag"] = interval
    for scale, rows in space.latent.items():
        # Standard normal variables are in units of their scale, and the path must not change.
        for name in (space.names[k] for k in rows):
            values[name] = values[name] * values[scale] / sizes[scale]
        values[scale] = sizes[scale]
    if not exact:
        point = with_gauge(space, space.coordinates(values), sizes["inspection_sd"], extent.units)
        values["noise"] = space.values(point)["noise"]

    def matters(name: str) -> bool:
        """Whether the test must estimate it. The sizes of errors have no bearing on the path."""
        name = role_of(name)
        if cause_of(name) != SAMPLING:
            held = ("early_time", "flexibility")
            return not (exact or name.startswith(held) or name.endswith("_sd"))
        errors = ("noise_growth", "autocorrelation", "exponent_sd", "correlation", "initial_sd")
        return not name.startswith(errors) and (name != "noise" or model.measurement.destructive)

    free = tuple(each for each in space.free if matters(each.name))
    values = {name: float(np.ravel(v)[0]) for name, v in values.items() if np.size(v) == 1}
    fixed = {name: value for name, value in values.items() if name not in [e.name for e in free]}
    prior = np.array([each.normal_precision(special.ndtri(0.975)) for each in free])
    has_ovens = model.stress and not exact and "time_scale" not in fixed
    oven_sd = sizes["cell_sd"] if has_ovens else 0.0
    scenario_space = Space(free, fixed)
    return Scenarios(model.without_groups(), scenario_space, values, product.weight, prior, oven_sd)


def _alike(one: Spec, other: Spec) -> bool:
    return (type(one), one.path_shape, one.stress) == (type(other), other.path_shape, other.stress)


def analysis_model(model: Spec, products: Sequence[Assumptions]) -> Spec:
    """The user's model, with its open choices settled once, and not by each simulated test."""
    model = model.without_batches()
    product = next((each for each in products if _alike(model, each.model)), None)
    if product is None:
        return model
    return model.with_choices_of(product.model, product.space.fixed.get("path_scale"))


@dataclass(frozen=True, eq=False)
class Widths:
    """Where methods take `values`, those are for each of `products`, in place of its centre."""

    products: Sequence[Assumptions]
    models: Sequence[Spec]
    """Those that will analyse the test."""
    question: Question
    ci_prob: float

    @cached_property
    def robust(self) -> Spec | None:
        """The model that allows for error, if that is what analyses the test."""
        return next((each for each in self.models if each.allows_for_error), None)

    def _prior_precision(self, product: Assumptions) -> Array:
        """What the user's priors add to each coordinate: those of a like model, or of the first."""
        model = next((each for each in self.models if _alike(each, product.model)), self.models[0])
        own = {each.name: each.prior for each in space_of(model, Scales()).free if not each.default}
        precisions = [
            replace(each, prior=own[each.name]).normal_precision(1.0) if each.name in own else 0.0
            for each in product.space.free
        ]
        return np.array(precisions)

    def criterion(self, values: Sequence[Values] = (), with_priors: bool = False) -> Criterion:
        """If each product's own model is exactly right."""
        scenarios = []
        for k, each in enumerate(self.products):
            prior = self._prior_precision(each) if with_priors else np.zeros(len(each.space.free))
            p = values[k] if values else each.centre
            scenarios.append(Scenarios(each.model, each.space, p, each.weight, prior))
        return Criterion.of(scenarios, self.question)

    def robust_criterion(
        self, extent: Extent, values: Sequence[Values] = (), exact: bool = False
    ) -> Criterion:
        scenarios, robust = [], self.robust or self.models[0]
        for k, each in enumerate(self.products):
            p = values[k] if values else each.centre
            for j in range(count := draw_count(p)):
                product = replace(each, centre=pick(p, j), weight=each.weight / count)
                scenarios.append(_robust_scenario(product, robust, self.question, extent, exact))
        return Criterion.of(scenarios, self.question)

    @property
    def z(self) -> float:
        """The standard errors that the interval reaches each way."""
        return float(special.ndtri(tails(self.ci_prob)[2]))

    def _expected(self, plan: Plan, criterion: Criterion) -> tuple[float, float]:
        """The width and the precision."""
        half = self.z * criterion.standard_error(plan)
        target = criterion.targets @ criterion.weights
        return float(2 * np.sinh(half) * target), float(np.expm1(half))

    def of(self, plan: Plan) -> dict[str, float]:
        """From the Fisher information: by the planner's own model, and with and without error."""
        extent = Extent.of_plan(plan)
        textbook = self.robust_criterion(extent, exact=True) if self.robust else self.criterion()
        found = {"textbook": self._expected(plan, textbook), "robust": (np.nan, np.nan)}
        try:
            found["robust"] = self._expected(plan, self.robust_criterion(extent))
        except InputError:
            if self.robust:
                raise
        found["classical"] = found["robust" if self.robust else "textbook"]
        return {
            f"{name}_{figure}": value
            for name in ("classical", "textbook", "robust")
            for figure, value in zip(("width", "precision"), found[name], strict=True)
        }

    def searched(self, limits: Limits) -> Limits:
        """With what this kind of test leaves no choice of."""
        return limits

    def to_optimise(self, limits: Limits, values: Sequence[Values]) -> Criterion:
        """The criterion by the planner's own model, with its priors."""
        if not self.robust:
            return self.criterion(values, with_priors=True)
        product, given, length = self.products[0], limits.levels or limits.ranges, limits.deadline
        if length is None:
            # A usual test runs until its harshest cell is halfway through its life.
            use = spells(product.model, self.question.at)[0][1]
            harshest = replace(self.question, at={**use, **{n: max(e) for n, e in given.items()}})
            length = float(harshest.values(product.model, product.as_one_draw)[0] / 2)
        return self.robust_criterion(Extent(given, length), values)
