"""A model meets data: settle the open choices, and refuse what cannot be fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.data.dataset import Data
from bayes_adt.display import exact, figure
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.spec import doubts, first_look, units_of_measure
from bayes_adt.spec.base import Spec, draw_count
from bayes_adt.spec.first_look import Scales
from bayes_adt.spec.life.distributions import Clock, InUse, LifeDistribution
from bayes_adt.spec.life.failure import Threshold, Use
from bayes_adt.spec.observations import Observations
from bayes_adt.spec.parameters import Space


@dataclass(frozen=True, eq=False)
class Problem:
    """A model with no choice left open, and the data to fit it to."""

    model: Spec
    data: Data
    notes: tuple[str, ...] = ()
    """The choices that were taken from the data."""
    bayesian: bool = True
    """Whether the user's priors count."""
    own_space: Space | None = None
    """The parameters and priors as they were saved, in place of today's defaults."""
    cautions: tuple[str, ...] = ()
    """The choices taken from the data that the user must confirm."""
    round_start: bool = False
    """Whether the initial value is a guess, which a fit has yet to test."""

    @classmethod
    def of(cls, model: Spec, data: Data, bayesian: bool = True, check: bool = True) -> "Problem":
        if not isinstance(data, Data):
            raise InputError(f"Give data from bayes_adt.read, not a {type(data).__name__}.")
        if not data.inspection_times.size:
            raise InputError("There are no readings after time zero, so nothing can be fitted.")
        settled, notes = _settle(with_reference(model, data), data)
        guessed = model.initial is None and not first_look.at_time_zero(data).size
        guessed = guessed and isinstance(settled.initial, float)
        problem = cls(settled, data, tuple(notes), bayesian, round_start=guessed)
        if check:
            problem._check()
        return problem

    @cached_property
    def usable(self) -> tuple[Array, list[str]]:
        return self.model.usable(self.data)

    @cached_property
    def observations(self) -> Observations:
        return self.model.observations(self.data, self.usable[0])

    @cached_property
    def conditions(self) -> Array:
        """The design matrix of the distinct conditions that units were held at."""
        return tested_conditions(self.model, self.data)

    @cached_property
    def scales(self) -> Scales:
        level, change = _extent(self.model, self.data)
        ranges = tuple(float(span) or 1.0 for span in np.ptp(self.conditions, axis=0))
        return Scales(float(self.data.inspection_times[-1]), level, change, ranges)

    @cached_property
    def space(self) -> Space:
        return self.own_space or space_of(self.model, self.scales, self.bayesian)

    @cached_property
    def is_flat(self) -> bool:
        """Whether the readings fail to show degradation."""
        spans_time = np.ptp(self.data.time[self.data.measured]) > 0
        return bool(spans_time and self.model.sign * first_look.trend(self.data) < 2)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the data that need no fit."""
        flat = (
            f"The data show no clear degradation: {self.data.columns.value} is not "
            f"{self.model.direction} by more than its scatter. Any life "
            "rests on the priors and the shape. Test longer or at a higher stress."
        )
        return (
            *self.cautions,
            *[flat] * self.is_flat,
            *doubts.about_layout(self.model, self.data),
            *doubts.about_unused(self.model, self.data, self.bayesian),
            *units_of_measure.in_the_model(self.model, self.data),
        )

    def _check(self) -> None:
        model, data, obs = self.model, self.data, self.observations
        if model.noise == "lognormal" and (bad := obs.rows[obs.value <= 0]).size:
            raise InputError(
                f"Lognormal noise needs positive readings, but {data.describe_row(bad[0])} reads "
                f"{data.value[bad[0]]:g}. Use normal noise."
            )
        if model.has_paths and not np.any(np.diff(obs.bounds) > 1) and model.population.effects:
            raise InputError(
                "No unit has more than one reading, so unit effects cannot be told from noise. "
                "Name the unit column, or use kind 'destructive' if each specimen is read once."
            )
        if model.population.effects and obs.n_units < 2:
            raise InputError("One unit cannot show how units differ: at least two are needed.")
        check_identified(model, self.conditions, self.bayesian)
        if not self.bayesian and len(obs.value) <= len(self.space.free):
            raise InputError(
                f"{len(obs.value)} readings are too few for {len(self.space.free)} parameters."
            )

    def threshold(self, threshold: float | str | Threshold) -> Threshold:
        """Check that the paths move towards the threshold."""
        return checked_threshold(self.model, threshold, self.scales.level)

    def check_life_options(self, threshold: Threshold, options: Mapping[str, Any]) -> None:
        """Try the options on any parameter values, so that a bad one is found before a long fit."""
        starts = {each.name: np.array([each.start]) for each in self.space.free}
        if options:
            self.model.life_at_reference({**self.space.fixed, **starts}, threshold, **options)

    def doubts(self, threshold: Threshold, at: Use) -> list[str]:
        """Doubts that need the threshold or the use condition."""
        model, level = self.model, self.scales.level
        conditions = [levels for _, levels in spells(model, at)]
        return [
            *doubts.about_flat_units(model, self.data, threshold.level(level)),
            *units_of_measure.in_the_question(model, self.data, threshold, level, conditions),
        ]


def with_reference(model: Spec, data: Data) -> Spec:
    """Check the data's stresses, and take the reference stress from them unless it is given."""
    aged = data.elapsed > 0
    for name, stress in model.law.stresses.items():
        one_of("stress column", name, data.stress)
        if (
            stress.rule.temperature
            and (written := data.temperature_scales.get(name, stress.scale)) != stress.scale
        ):
            raise InputError(
                f"Stress {name!r} is written on scale {written}, but the model has it on "
                f"{stress.scale}. Set its `scale`."
            )
        stress.check(name, data.stress[name][aged])
    for name, levels in data.stress.items():
        if name not in model.stress and np.ptp(levels[aged]) > 0:
            raise InputError(
                f"Stress {name!r} varies in the data but the model has no link for it. Add one, "
                f"as in stress={{{name!r}: 'arrhenius'}}, or read the data without that column."
            )
    if model.reference is not None:
        return model
    stresses = model.law.stresses.items()
    centre = {name: first_look.central_level(s, data.stress[name][aged]) for name, s in stresses}
    return replace(model, reference=centre)


def tested_conditions(model: Spec, data: Data) -> Array:
    aged = data.elapsed > 0
    changes = aged & np.append(True, ~aged[:-1])
    for levels in data.stress.values():
        changes |= aged & np.append(True, levels[1:] != levels[:-1])
    levels_of = {name: levels[changes] for name, levels in data.stress.items()}
    design = model.law.design(levels_of, int(changes.sum()))[0]
    return np.unique(design, axis=0) if design.size else design[:1]


def check_identified(model: Spec, conditions: Array, bayesian: bool) -> None:
    """Refuse stress effects that neither the tested levels nor the user pins down."""
    given = {*model.fixed, *(model.priors if bayesian else ())}
    columns = [np.ones(len(conditions))]
    for name, column in zip(model.law.coefficients, conditions.T, strict=True):
        if name in given:
            continue
        columns.append(column / (np.abs(column).max() or 1.0))
        if np.linalg.matrix_rank(np.array(columns), tol=1e-8) < len(columns):
            cause = (
                "The test has only one level of this stress"
                if np.ptp(column) < 1e-9 and not name.startswith("interaction")
                else "The tested combinations of stress do not separate it from the other effects"
            )
            remedy = "give it a prior, fix its value" if bayesian else "fix its value"
            raise InputError(
                f"{name} cannot be estimated. {cause}, so nothing can be extrapolated: {remedy}, "
                "or test at more levels."
            )


def space_of(model: Spec, scales: Scales, bayesian: bool = True) -> Space:
    known, free = model.known(), []
    for parameter in model.parameters(scales):
        if parameter.name in known:
            continue
        if bayesian and parameter.name in model.priors:
            prior = model.priors[parameter.name].on(parameter.name, parameter.support)
            start = float(prior.quantile(0.5))
            parameter = replace(parameter, prior=prior, start=start, default=False)
        free.append(parameter)
    return Space(tuple(free), known)


def _extent(model: Spec, data: Data) -> tuple[float, float]:
    level = model.initial if isinstance(model.initial, float) else first_look.starting_level(data)
    change = float(np.nanmax(np.abs(data.value - level)))
    if change == 0:
        raise InputError(f"Every reading of {data.columns.value!r} is {level:g}: nothing degrades.")
    return level, change


def _settle(model: Spec, data: Data) -> tuple[Spec, list[str]]:
    """Take the direction, the initial value and the path's scale from the data."""
    notes, relative = [], model.path_shape.relative
    if relative and first_look.starting_level(data) <= 0:
        raise InputError(
            f"Shape {model.path_shape} needs a positive initial value, but the readings start at "
            f"{first_look.starting_level(data):g}. Use 'linear', 'power' or 'saturating'."
        )
    if model.direction is None:
        trend = first_look.trend(data)
        if isinstance(model.initial, float) and abs(trend) < 2:
            trend = float(np.nanmean(data.value)) - model.initial
        model = replace(model, direction="rising" if trend > 0 else "falling")
    if model.initial is None:
        baseline = first_look.at_time_zero(data)
        initial: float | None = None
        if "initial" in model.priors:
            reason = "it has a prior"
        elif baseline.size and np.ptp(baseline) == 0 and (baseline.size > 1 or data.n_units == 1):
            initial = float(baseline[0])
            reason = "every reading at time zero has that value"
        elif baseline.size:
            reason = "the readings at time zero differ"
        else:
            if model.has_paths:
                initial = first_look.normalised_start(data, model.sign, relative)
            looks = "do not look" if initial is None else "look"
            reason = f"there are no exact readings at time zero and the others {looks} normalised"
        model = replace(model, initial=model.varying_initial(data) if initial is None else initial)
        taken = model.initial if initial is None else exact(initial)
        notes.append(
            f"The initial value is taken as {taken}, because {reason}. Set `initial` to "
            "choose otherwise."
        )
    if "path_scale" in model.constants and "path_scale" not in model.fixed:
        level, change = _extent(model, data)
        # With an exponent for each unit, the scale is more than a unit of measure.
        if "exponent" in model.population.effects:
            change = first_look.supported_change(data, level, wild=model.noise == "student_t")
        model = replace(model, fixed={**model.fixed, "path_scale": change})
    return model.settled(data), notes


def checked_threshold(model: Spec, threshold: float | str | Threshold, initial: float) -> Threshold:
    threshold = Threshold.of(threshold)
    if threshold.relative and initial == 0:
        raise InputError(
            "The threshold is a share of the initial value, which is 0. Give it as a plain "
            "number, in the unit of the readings."
        )
    level = threshold.level(initial)
    if model.sign * (level - initial) <= 0:
        side = "above" if model.sign > 0 else "below"
        share = not threshold.relative and 0 < initial < 2 and 10 <= threshold.value < 100
        raise InputError(
            f"The threshold {threshold} is on the wrong side of the initial value: the readings "
            f"are {model.direction} from {figure(initial)}, so it must be {side} that."
            + f" For a share of the initial value, give '{threshold.value:g}%'."
            * share
        )
    if model.path_shape.relative and level <= 0:
        raise InputError(f"Shape {model.path_shape} stays above 0 and never reaches {threshold}.")
    return threshold


def spells(model: Spec, at: Use) -> list[tuple[float, dict[str, float]]]:
    """Check a use condition or profile, and give it as (duration, condition) spells."""
    if at is None or isinstance(at, Mapping):
        return [(1.0, model.law.condition(at))]
    if not (isinstance(at, list | tuple) and at) or any(
        not isinstance(spell, list | tuple) or len(spell) != 2 for spell in at
    ):
        raise InputError(
            "`at` is one condition, as in {'celsius': 20}, or a repeating profile, as in "
            "[(8, {'celsius': 60}), (16, {'celsius': 20})]."
        )
    return [(number("A spell's duration", t, above=0), model.law.condition(c)) for t, c in at]


def life_in_use(
    model: Spec, p: Values, threshold: Threshold, at: Use, **options: Any
) -> LifeDistribution:
    """The life at a condition, or under a profile, for each draw of `p`."""
    return InUse(model.life_at_reference(p, threshold, **options), clock(model, p, at))


def clock(model: Spec, p: Values, at: Use) -> Clock:
    """The clock of a use condition or profile, for each draw of `p`."""
    durations, conditions = zip(*spells(model, at), strict=True)
    size = draw_count(p)
    slowing = [np.broadcast_to(model.law.log_slowing(p, each), size) for each in conditions]
    return Clock(np.array(durations), np.column_stack(slowing))
