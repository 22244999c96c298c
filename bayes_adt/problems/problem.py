"""A model meets data: settle the open choices, and refuse what cannot be fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.curves.shapes import SHAPES
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use
from bayes_adt.errors import InputError
from bayes_adt.lifetimes.failure import GivenThreshold, Threshold
from bayes_adt.parameters.groups import MOST_MEMBERS, membership
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.space import Space
from bayes_adt.parameters.tested_levels import Levels, aged_levels, ranges_of, without_idle
from bayes_adt.problems import data_warnings
from bayes_adt.problems.defaults import extent, settle, with_reference
from bayes_adt.problems.identification import check_identified, confounded, tested_conditions
from bayes_adt.screening.screen import suspects_in
from bayes_adt.screening.suspect import Kind, Suspect
from bayes_adt.structure import data_summary
from bayes_adt.structure.base import Spec
from bayes_adt.structure.data_summary import Scales
from bayes_adt.use.spells import spells, timed
from bayes_adt.use.untested import about_environments
from bayes_adt.warning import coded

_MOST_OTHER_WAY = 0.1
"""With a larger share of units that drift the other way, even B10 is theirs."""
_FEW_UNITS = 20
WEAR = "wear"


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
    peaks: tuple[Values, ...] = ()
    """Where that test found the posterior's peaks, so that the fit need not search again."""

    @classmethod
    def of(cls, model: Spec, data: Data, bayesian: bool = True, check: bool = True) -> "Problem":
        if not isinstance(data, Data):
            raise InputError(f"Give data from bayes_adt.read, not a {type(data).__name__}.")
        problem: Problem = (model.problem_class or cls).settled(model, data, bayesian)
        if check:
            problem._check()
        return problem

    @classmethod
    def settled(cls, model: Spec, data: Data, bayesian: bool) -> "Problem":
        data.require_readings(f"Kind {model.kind}", "Fit failure times by LifeTestModel.")
        if not data.inspection_times.size:
            raise InputError("There are no readings after time zero, so nothing can be fitted.")
        data = model.screened(data)
        settled, notes = settle(with_reference(model, data), data)
        guessed = model.initial is None and not data_summary.at_time_zero(data).size
        # An early change before the first reading looks just like another start, and takes up any
        # error of the guess. Left free together, the two can put the start beyond the readings.
        guessed = guessed and isinstance(settled.initial, float) and not settled.early_change
        notes += data_warnings.about_learnt_priors(settled) if bayesian else ()
        return cls(settled, data, tuple(notes), bayesian, round_start=guessed)

    @cached_property
    def usable(self) -> tuple[Array, list[str]]:
        return self.model.usable(self.data)

    @cached_property
    def observations(self) -> Observations:
        return self.model.observations(self.data, self.usable[0])

    @property
    def prior_rows(self) -> Observations | None:
        """The rows that the model's `log_joint_prior` takes, if it has one here."""
        return None

    @cached_property
    def conditions(self) -> Array:
        """The design matrix of the distinct conditions that units were held at."""
        return tested_conditions(self.model, self.data)

    @property
    def spans(self) -> dict[str, float]:
        """The range of each coefficient's column of the design."""
        names = [term.coefficient for term in self.model.predictors.terms]
        return dict(zip(names, np.ptp(self.conditions, axis=0).tolist(), strict=True))

    @cached_property
    def tested_ranges(self) -> Levels:
        return ranges_of(aged_levels(self.model.law, self.data))

    @cached_property
    def scales(self) -> Scales:
        level, change = extent(self.model, self.data)
        first, duration = without_idle(self.data).inspection_times[[0, -1]].tolist()
        return Scales(duration, level, change, self.spans, data_summary.scatter(self.data), first)

    @cached_property
    def space(self) -> Space:
        if self.own_space:
            return self.own_space
        return in_groups(space_of(self.model, self.scales, self.bayesian), self.model, self.data)

    @property
    def is_far_from_normal(self) -> bool:
        """Whether the posterior is far from normal: with latent variables, or an early change."""
        return bool(self.space.latent) or self.model.early_change

    @cached_property
    def confounded(self) -> dict[str, str]:
        return confounded(self.model, self.data, self.observations, self.conditions)

    @cached_property
    def is_flat(self) -> bool:
        """Whether the readings fail to show degradation."""
        spans_time = np.ptp(self.data.time[self.data.measured]) > 0
        return bool(spans_time and self.model.sign * data_summary.trend(self.data) < 2)

    @property
    def gives_bound(self) -> bool:
        """Whether the test can only show that life is at least so long."""
        return False

    @property
    def failures_seen(self) -> tuple[object, ...]:
        """What tells one life test's failures from another's."""
        return ()

    @property
    def too_early(self) -> str:
        """Why the test can say nothing of the life yet, if that is so."""
        return "The readings show no clear degradation yet." if self.is_flat else ""

    @property
    def cause(self) -> str:
        return WEAR

    def has_few_failures(self, most: int) -> bool:
        return False

    def plain_start(self) -> Array | None:
        """Coordinates to start a search from, if they need no curve fitted to readings."""
        return None

    def suspects(self, *kinds: Kind) -> list[Suspect]:
        return suspects_in(self.data, *kinds)

    def about_classical_intervals(self) -> list[str]:
        if (units := self.observations.n_units) >= _FEW_UNITS:
            return []
        return [
            f"With only {units} units, classical intervals are too narrow: in simulations of "
            "15, those meant to cover 95 % covered about 90 %. Prefer the Bayesian ones."
        ]

    def about_readings(self) -> list[str]:
        found = []
        if self.is_flat:
            found.append(
                f"The data show no clear degradation: {self.data.columns.value} is not "
                f"{self.model.direction} by more than its scatter. Any life "
                "rests on the priors and the shape. Test longer or at a higher stress."
            )
        return [
            *coded("no degradation", found),
            *data_warnings.about_suspects(self.model, self.data),
            *coded("early ends", data_warnings.about_early_ends(self.data)),
            *coded("layout", data_warnings.about_layout(self.model, self.data)),
        ]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Those about the data that need no fit."""
        found = [*coded("choice", self.cautions), *self.about_readings()]
        if self.bayesian and not self.model.allows_for_error:
            found += [
                f"The data cannot tell {name} from the rest: {reason}. Its prior decides, and "
                "widens the intervals."
                for name, reason in self.confounded.items()
            ]
        return (
            *coded("confounded", found),
            *coded("unused", data_warnings.about_unused(self.model, self.data, self.bayesian)),
            *coded("unit of measure", data_warnings.about_units(self.model, self.data)),
            *coded("open choice", [choice.message for choice in self.data.open_choices]),
        )

    def _check(self) -> None:
        model, data, obs = self.model, self.data, self.observations
        if model.noise == "lognormal" and (bad := obs.rows[obs.value <= 0]).size:
            raise InputError(
                f"Lognormal noise needs positive readings, but {data.describe_row(bad[0])} reads "
                f"{data.value[bad[0]]:g}. Use normal noise."
            )
        read_once = not np.any(np.diff(obs.bounds) > 1)
        if read_once and model.population.effects and model.measurement.grouping == "unit":
            raise InputError(
                "No unit has more than one reading, so unit effects cannot be told from noise. "
                "Name the unit column, or use kind 'destructive' if each specimen is read once."
            )
        if model.population.effects and obs.n_units < 2:
            raise InputError("One unit cannot show how units differ: at least two are needed.")
        check_identified(model, self.conditions, self.bayesian)
        if obs.segment_time is not None and model.path_shape.name not in SHAPES:
            raise InputError("Under step stress, only the time scale of a custom shape can vary.")
        for group, labels in self.space.members.items():
            if len(labels) > MOST_MEMBERS:
                raise InputError(
                    f"The {group} effect has {len(labels):,} members, and the limit is "
                    f"{MOST_MEMBERS}. Merge those that belong together, or leave the effect out."
                )
        if not self.bayesian and len(obs.value) <= len(self.space.shown):
            raise InputError(
                f"{len(obs.value)} readings are too few for {len(self.space.shown)} parameters."
            )

    def threshold(self, threshold: GivenThreshold) -> Threshold:
        """Check that the paths move towards the threshold."""
        model, start = self.model, self.scales.level
        threshold = Threshold.of(threshold)
        if not (threshold.relative or threshold.other or isinstance(model.initial, float)):
            start = data_summary.farthest_start(self.data, model.sign)
        back = data_warnings.going_other_way(model, self.data) if threshold.other else np.zeros(1)
        if back.sum() > max(1, _MOST_OTHER_WAY * len(back)):
            raise InputError(
                f"{back.sum()} of {len(back)} units drift toward one limit, and others toward the "
                "other, but in this model all wear one way. Fit the size of each unit's change "
                "instead, with one threshold."
            )
        return model.checked_threshold(threshold, start)

    def check_life_options(self, threshold: Threshold, options: Mapping[str, Any]) -> None:
        """Try the options on any parameter values, so that a bad one is found before a long fit."""
        starts = {each.name: np.array([each.start]) for each in self.space.free}
        if options:
            self.model.life_at_reference({**self.space.fixed, **starts}, threshold, **options)

    def about_threshold(self, threshold: Threshold) -> list[str]:
        model, level = self.model, self.scales.level
        return [
            *data_warnings.about_flat_units(model, self.data, threshold.level(level)),
            *data_warnings.about_threshold(model, threshold, level),
            *(data_warnings.about_other_way(model, self.data) if threshold.other else ()),
        ]

    def question_warnings(self, threshold: Threshold, at: Use) -> list[str]:
        """The warnings that need the threshold or the use condition."""
        found = coded("threshold", self.about_threshold(threshold))
        used = [levels for _, levels in spells(self.model, at)]
        for name, stress in self.model.law.stresses.items():
            for level in (pick(each[name] for each in used) for pick in (min, max)):
                found += coded("use", data_warnings.about_use_level(name, stress, level, self.data))
        use = timed(at, self.data.columns)
        found += coded("environment", about_environments(self.model, self.data, use))
        return list(dict.fromkeys(found))


def in_groups(space: Space, model: Spec, data: Data) -> Space:
    """`space`, with the members that the model's groups have in `data`."""
    members = {each.group: membership(data, each.group)[0] for each in model.groups}
    return replace(space, groups=model.groups, members=members)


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
