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
from bayes_adt.life.distributions import Clock
from bayes_adt.life.failure import Threshold, Use
from bayes_adt.models import defaults
from bayes_adt.models.base import Model, draw_count
from bayes_adt.models.defaults import Scales
from bayes_adt.models.observations import Observations
from bayes_adt.models.parameters import Space


@dataclass(frozen=True, eq=False)
class Problem:
    """A model with no choice left open, and the data to fit it to."""

    model: Model
    data: Data
    notes: tuple[str, ...] = ()
    """The choices that were taken from the data."""
    bayesian: bool = True
    """Whether the user's priors count."""
    own_space: Space | None = None
    """For a method whose parameters are not the model's."""

    @classmethod
    def of(cls, model: Model, data: Data, bayesian: bool = True, check: bool = True) -> "Problem":
        if not isinstance(data, Data):
            raise InputError(f"Give data from bayes_adt.read, not a {type(data).__name__}.")
        if not data.inspection_times.size:
            raise InputError("There are no readings after time zero, so nothing can be fitted.")
        model, notes = _settle(with_reference(model, data), data)
        problem = cls(model, data, tuple(notes), bayesian)
        if check:
            problem._check()
        return problem

    @cached_property
    def usable(self) -> tuple[Array, list[str]]:
        return self.model._usable(self.data)

    @cached_property
    def observations(self) -> Observations:
        return self.model._observations(self.data, self.usable[0])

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
        return bool(spans_time and self.model._sign * defaults.trend(self.data) < 2)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the data that need no fit."""
        found = []
        if self.is_flat:
            found.append(
                f"The data show no clear degradation: {self.data.columns.value} is not "
                f"{self.model.direction} by more than its scatter. Any life "
                "rests on the priors and the shape. Test longer or at a higher stress."
            )
        for name, stress in self.model._law.stresses.items():
            if stress.rule.temperature and stress.scale != "K" and _looks_kelvin(name, self.data):
                found.append(
                    f"Stress {name!r} is read on scale {stress.scale} but looks like kelvin. If "
                    "it is, set its scale to 'K'."
                )
        return tuple(found)

    def _check(self) -> None:
        model, data, obs = self.model, self.data, self.observations
        if model.noise == "lognormal" and (bad := obs.rows[obs.value <= 0]).size:
            raise InputError(
                f"Lognormal noise needs positive readings, but {data.describe_row(bad[0])} reads "
                f"{data.value[bad[0]]:g}. Use normal noise."
            )
        if model._has_paths and not np.any(np.diff(obs.bounds) > 1) and model._population.effects:
            raise InputError(
                "No unit has more than one reading, so unit effects cannot be told from noise. "
                "Name the unit column, or use kind 'destructive' if each specimen is read once."
            )
        if model._population.effects and obs.n_units < 2:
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
            self.model._life({**self.space.fixed, **starts}, threshold, **options)

    def doubts(self, threshold: Threshold, at: Use) -> list[str]:
        """Signs that the threshold or the use condition is in other units than the data."""
        found, level = [], self.scales.level
        if (
            not threshold.relative
            and 0 < threshold.value < 1
            and level > 20
            and self.model._sign < 0
        ):
            found.append(
                f"The threshold is {threshold}, but readings start near {figure(level)}. If you "
                f"mean a share of the initial value, give '{100 * threshold.value:g}%'."
            )
        for _, levels in spells(self.model, at):
            for name, stress in self.model._law.stresses.items():
                tested = stress.absolute(np.nanmin(self.data.stress[name]))
                ratio = stress.absolute(levels[name]) / tested if stress.rule.temperature else 1
                if not 0.45 < ratio < 1.6:
                    found.append(
                        f"The use level {name} = {exact(levels[name])} is far from the tested "
                        f"ones on scale {stress.scale}. Are both on the same temperature scale?"
                    )
        return list(dict.fromkeys(found))


def _looks_kelvin(name: str, data: Data) -> bool:
    named = "kelvin" in name.lower() or name.lower().rstrip(")]").endswith(("_k", " k", "(k", "[k"))
    return named or bool(np.nanmin(data.stress[name]) > 290 and np.nanmax(data.stress[name]) < 600)


def with_reference(model: Model, data: Data) -> Model:
    """Check the data's stresses, and take the reference stress from them unless it is given."""
    aged = data.elapsed > 0
    for name, stress in model._law.stresses.items():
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
    stresses = model._law.stresses.items()
    centre = {name: defaults.central_level(s, data.stress[name][aged]) for name, s in stresses}
    return replace(model, reference=centre)


def tested_conditions(model: Model, data: Data) -> Array:
    aged = data.elapsed > 0
    changes = aged & np.append(True, ~aged[:-1])
    for levels in data.stress.values():
        changes |= aged & np.append(True, levels[1:] != levels[:-1])
    levels_of = {name: levels[changes] for name, levels in data.stress.items()}
    design = model._law.design(levels_of, int(changes.sum()))[0]
    return np.unique(design, axis=0) if design.size else design[:1]


def check_identified(model: Model, conditions: Array, bayesian: bool) -> None:
    """Refuse stress effects that neither the tested levels nor the user pins down."""
    given = {*model.fixed, *(model.priors if bayesian else ())}
    columns = [np.ones(len(conditions))]
    for name, column in zip(model._law.coefficients, conditions.T, strict=True):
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


def space_of(model: Model, scales: Scales, bayesian: bool = True) -> Space:
    known, free = model._known(), []
    for parameter in model._parameters(scales):
        if parameter.name in known:
            continue
        if bayesian and parameter.name in model.priors:
            prior = model.priors[parameter.name].on(parameter.name, parameter.support)
            start = float(prior.quantile(0.5))
            parameter = replace(parameter, prior=prior, start=start, default=False)
        free.append(parameter)
    return Space(tuple(free), known)


def _extent(model: Model, data: Data) -> tuple[float, float]:
    level = model.initial if isinstance(model.initial, float) else defaults.starting_level(data)
    change = float(np.nanmax(np.abs(data.value - level)))
    if change == 0:
        raise InputError(f"Every reading of {data.columns.value!r} is {level:g}: nothing degrades.")
    return level, change


def _settle(model: Model, data: Data) -> tuple[Model, list[str]]:
    """Take the direction, the initial value and the path's scale from the data."""
    notes, relative = [], model._shape.relative
    if relative and defaults.starting_level(data) <= 0:
        raise InputError(
            f"Shape {model._shape} needs a positive initial value, but the readings start at "
            f"{defaults.starting_level(data):g}. Use 'linear', 'power' or 'saturating'."
        )
    if model.direction is None:
        trend = defaults.trend(data)
        if isinstance(model.initial, float) and abs(trend) < 2:
            trend = float(np.nanmean(data.value)) - model.initial
        model = replace(model, direction="rising" if trend > 0 else "falling")
    if model.initial is None:
        baseline = defaults.at_time_zero(data)
        initial: float | None = None
        if "initial" in model.priors:
            reason = "it has a prior"
        elif baseline.size and np.ptp(baseline) == 0 and (baseline.size > 1 or model._has_paths):
            initial = float(baseline[0])
            reason = "every reading at time zero has that value"
        elif baseline.size:
            reason = "the readings at time zero differ"
        else:
            if model._has_paths:
                initial = defaults.normalised_start(data, model._sign, relative)
            looks = "do not look" if initial is None else "look"
            reason = f"there are no readings at time zero and the others {looks} normalised"
        model = replace(model, initial=model._varying_initial(data) if initial is None else initial)
        taken = model.initial if initial is None else exact(initial)
        notes.append(
            f"The initial value is taken as {taken}, because {reason}. Set `initial` to "
            "choose otherwise."
        )
    if "path_scale" in model._constants and "path_scale" not in model.fixed:
        model = replace(model, fixed={**model.fixed, "path_scale": _extent(model, data)[1]})
    return model._settled(data), notes


def checked_threshold(
    model: Model, threshold: float | str | Threshold, initial: float
) -> Threshold:
    threshold = Threshold.of(threshold)
    if threshold.relative and initial == 0:
        raise InputError(
            "The threshold is a share of the initial value, which is 0. Give it as a plain "
            "number, in the unit of the readings."
        )
    level = threshold.level(initial)
    if model._sign * (level - initial) <= 0:
        side = "above" if model._sign > 0 else "below"
        raise InputError(
            f"The threshold {threshold} is on the wrong side of the initial value: the readings "
            f"are {model.direction} from {figure(initial)}, so it must be {side} that."
        )
    if model._shape.relative and level <= 0:
        raise InputError(f"Shape {model._shape} stays above 0 and never reaches {threshold}.")
    return threshold


def spells(model: Model, at: Use) -> list[tuple[float, dict[str, float]]]:
    """Check a use condition or profile, and give it as (duration, condition) spells."""
    if at is None or isinstance(at, Mapping):
        return [(1.0, model._law.condition(at))]
    if not (isinstance(at, list | tuple) and at) or any(
        not isinstance(spell, list | tuple) or len(spell) != 2 for spell in at
    ):
        raise InputError(
            "`at` is one condition, as in {'celsius': 20}, or a repeating profile, as in "
            "[(8, {'celsius': 60}), (16, {'celsius': 20})]."
        )
    return [(number("A spell's duration", t, above=0), model._law.condition(c)) for t, c in at]


def clock(model: Model, p: Values, at: Use) -> Clock:
    """The clock of a use condition or profile, for each draw of `p`."""
    durations, conditions = zip(*spells(model, at), strict=True)
    size = draw_count(p)
    slowing = [np.broadcast_to(model._law.log_slowing(p, each), size) for each in conditions]
    return Clock(np.array(durations), np.column_stack(slowing))
