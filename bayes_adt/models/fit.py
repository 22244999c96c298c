"""`Fit`: what users ask of a fitted model, or of an average of several."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_adt.compat import inference_data
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Condition, Use
from bayes_adt.data.failure_data import checked_failures
from bayes_adt.display import Block, Details, Shown, intervals, warning_lines
from bayes_adt.engines.methods import solve
from bayes_adt.errors import InputError, number, whole
from bayes_adt.intervals import Estimate
from bayes_adt.lifetimes.failure import GivenThreshold, Target
from bayes_adt.likelihoods.simulation import labelled_readings
from bayes_adt.models import suspects
from bayes_adt.models.causes import further_causes, of_commonest_cause
from bayes_adt.problems.problem import WEAR
from bayes_adt.results import allowed_stress, remaining
from bayes_adt.results.allowed_threshold import threshold_for_life
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.departures import departures
from bayes_adt.results.failure_rate import FailureRate, chi_square
from bayes_adt.results.fitted_life import life_of
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.life import Life
from bayes_adt.results.life_draws import table
from bayes_adt.results.result import Result
from bayes_adt.structure.base import Spec
from bayes_adt.use.spells import spells
from bayes_adt.warning import NOT_CONVERGED, attributed, most_serious, ranked, warn

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """The result of a model's `fit`, or the average that `compare` makes.

    An average pools its models' draws. Its tables of parameters have a block for each model, and
    its `model`, `estimates` and `diagnostics` are those of the model with the most weight.

    Attributes
    ----------
    method
        "bayes", "laplace", "mle", "two_stage" or "average".
    random_seed
        The seed that was used, whether or not you chose it.
    data, converged, warnings
        The readings; whether the numbers may be used; and everything that qualifies them.
    weights
        For an average, each model's by name.
    question
        For a loaded fit, the "threshold" and the "at" that were saved with it.
    """

    result: Result
    """Its internals."""

    @property
    def data(self) -> Data:
        return self.result.data

    @property
    def method(self) -> str:
        return self.result.method

    @property
    def random_seed(self) -> int:
        return self.result.random_seed

    @property
    def converged(self) -> bool:
        return self.result.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.result.warnings

    @property
    def weights(self) -> Mapping[str, float]:
        return self.result.weights

    @property
    def question(self) -> Mapping[str, Any]:
        return self.result.question

    @cached_property
    def fits(self) -> Mapping[str, "Fit"]:
        """For an average, each model's own fit by name."""
        return {name: Fit(Result.of(fitted)) for name, fitted in self.result.members.items()}

    @cached_property
    def causes(self) -> Mapping[str, "Fit"]:
        """Each cause of failure's own fit, by name. `model` and `estimates` are the first's."""
        others = {name: Fit(Result.of(fitted)) for name, fitted in self.result.competing.items()}
        first = Fit(replace(self.result, competing={})) if others else self
        return {self.result.best.cause: first} | others

    @property
    def model(self) -> Spec:
        """The model, with every choice that followed from the data filled in."""
        return self.result.best.model

    @property
    def diagnostics(self) -> Mapping[str, Any]:
        """The method's own checks, such as `max_rhat`, `min_ess` and `divergences`."""
        return self.result.best.draws.diagnostics

    @property
    def log_likelihood(self) -> float | None:
        """For "mle": on the scale of the readings, with the random effects integrated out."""
        each = [
            fitted.draws.log_likelihood
            for fitted in (self.result.best, *self.result.competing.values())
        ]
        return None if None in each else float(np.sum(np.array(each)))

    @property
    def notes(self) -> tuple[str, ...]:
        """The choices that were taken from the data."""
        own = [note for fitted in self.result.drawn.values() for note in fitted.notes]
        others = {name: each.notes for name, each in self.result.competing.items()}
        cause = self.result.best.cause
        return tuple(attributed({cause if others and cause != WEAR else "": own} | others))

    @property
    def priors(self) -> pd.DataFrame:
        """Each prior, and whether it is a default. Classical fits have none."""
        return self.result.by_model(lambda fitted: fitted.priors)

    @property
    def estimates(self) -> dict[str, float]:
        """The estimate of each free parameter, as `simulate` takes them."""
        return self.result.best.estimates

    @property
    def departures(self) -> dict[str, str]:
        """The departures from the textbook that the posterior clearly shows, each in a sentence.

        Those that it does not show may still be there, and the robust intervals allow for them.
        """
        return departures(self.result.best)

    def summary(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The population parameters: estimate, lower and upper."""
        return self.result.by_model(lambda fitted: fitted.summary(ci_prob=ci_prob))

    def derived(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The same fit in the coefficients that the papers use, and energies in kJ/mol."""
        return self.result.by_model(lambda fitted: fitted.derived(ci_prob=ci_prob))

    def unit_effects(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """Each unit's own parameters, at its own stress."""
        self.model.measurement.require_readings("A table of unit effects")
        wear = self.causes[self.result.best.cause]
        return wear.result.by_model(lambda fitted: fitted.unit_effects(ci_prob=ci_prob))

    def suspects(self) -> pd.DataFrame:
        """The doubtful rows, as the sheet numbers them: row, unit, time, value and reason.

        A unit that looks misplaced is named by its last row, and a step of the gauge by the first
        row of its inspection. `warnings` says how the fit treated each.
        """
        return suspects.table_of(self.result.best)

    @cached_property
    def _refits(self) -> dict[str, FittedModel | None]:
        """The fit under each other treatment of the suspect rows; None where it fails."""
        method, options = (
            ("laplace", {"draws": 1000}) if self.result.best.bayesian else (self.method, {})
        )
        found: dict[str, FittedModel | None] = {}
        for treatment, model, data in suspects.treatments(self.result.best):
            found[treatment] = None
            with suppress(InputError, np.linalg.LinAlgError):
                refit = fit_quietly(model, data, method, self.random_seed, False, **options)
                found[treatment] = refit.result.best
        return found

    def _other_answers(self, life: Life, options: Mapping[str, Any]) -> list[str]:
        """Warnings that give any other answer which the suspects allow."""
        result, threshold, at = self.result, life.threshold, life.at
        whose = ", by the model with the most weight" if result.is_average else ""
        if result.is_average and self._refits:
            life = life_of(result.best, threshold, at, **options)
        found: list[str] = []
        for treatment, fitted in self._refits.items():
            other = None
            with suppress(InputError):
                other = life_of(fitted, threshold, at, **options) if fitted else None
            found += suspects.disagreement(treatment + whose, life, other)
        return found

    def life_of(self, threshold: GivenThreshold, at: Use, **options: Any) -> Life:
        """As `life`, but its warnings are left in it, and are not issued."""
        first = self.result.first_cause(threshold, at, **options).draws
        screened = replace(
            first,
            own_warnings=lambda life: [
                *first.own_warnings(life),
                *self._other_answers(life, options),
            ],
            shows_scatter=not self.model.measurement.one_path_a_cell(self.result.best.data),
        )
        return self.result.with_other_causes(Life(screened))

    def life(self, *, threshold: GivenThreshold = None, at: Use = None, **options: Any) -> Life:
        """The life of units in use.

        Parameters
        ----------
        threshold
            The reading at which a unit fails, or a share of its initial value such as "70%". A
            pair is a lower and an upper limit. A life test has none.
        at
            The use condition, as in `{"celsius": 20}`; or a profile that repeats, as in
            `[(8, {"celsius": 60}), (16, {"celsius": 20})]`, with durations in the data's time unit;
            or an environment, or a `Fleet`.
            It also gives the level of each factor, and may name a batch, as in `{"lot": "A"}`.
        **options
            `min_exponent`: leave units with a smaller exponent out of the population.
            `approximation` (diffusion only): "4.4", "5.4" or "5.5", from Tseng and Peng.
        """
        life = self.life_of(threshold, at, **options)
        warn(life.warnings)
        return life

    def predict(
        self,
        times: float | Sequence[float],
        *,
        at: Use = None,
        new_unit: bool = False,
        ci_prob: float = 0.95,
        random_seed: int | None = None,
    ) -> pd.DataFrame:
        """The median reading at each of `times`, in the data's units: estimate, lower and upper.

        Parameters
        ----------
        at
            A condition or a profile, as for `life`. For an excursion, list the spells in order and
            ask for the time at their end.
        new_unit
            Give the reading of one new unit instead, with the scatter of units and of readings.

        Examples
        --------
        >>> import bayes_adt as adt
        >>> study = adt.example("nelson")
        >>> fit = study.model.fit(study.data, method="mle")
        >>> trip = [(50, {"celsius": 180}), (2, {"celsius": 250})]
        >>> fit.predict(52, at=trip).estimate.round(1).item()
        13.0
        """
        asked = np.array([number("A time", each) for each in np.ravel(times).tolist()])
        if not asked.size or asked.min() < 0:
            raise InputError("Give at least one time, and none that is negative.")
        rng = np.random.default_rng(self.random_seed if random_seed is None else random_seed)
        warn(self.warnings)
        return self.result.flagged(self.result.reading_at(asked, at, new_unit, ci_prob, rng))

    def remaining_life(
        self,
        *,
        threshold: GivenThreshold = None,
        at: Use = None,
        data: Data | None = None,
        ci_prob: float = 0.95,
        random_seed: int | None = None,
    ) -> pd.DataFrame:
        """The time that each unit has left after its last reading, with a prediction interval.

        Parameters
        ----------
        at
            The condition or profile from now on. By default each unit stays at its last stress.
        data
            Readings and stresses of other units, such as one in the field. By default, the test's.
        """
        rng = np.random.default_rng(self.random_seed if random_seed is None else random_seed)
        units = (
            self.result.best.data
            if data is None
            else remaining.like_the_test(self.result.best, data)
        )
        found = remaining.remaining_life(self.result, threshold, at, units, ci_prob, rng)
        if self.data.failed:
            warn(["A remaining life counts wear only, though units also fail suddenly."])
        return self.result.flagged(found)

    def stress_for_life(
        self,
        required: float,
        *,
        threshold: GivenThreshold = None,
        target: str = "B50",
        stress: str | None = None,
        at: Condition | None = None,
        ci_prob: float = 0.95,
    ) -> Estimate:
        """The stress at which `target` equals `required`, such as a thermal index.

        With several stresses, `at` holds all but one. The lower end is the cautious one; minus
        infinity means that no stress is low enough.
        """
        if self.result.competing:
            raise InputError("stress_for_life is for one cause of failure. Ask each of `causes`.")
        warn(self.warnings)
        return allowed_stress.stress_for_life(
            self.result, required, threshold, Target.of(target), stress, at, ci_prob
        )

    def threshold_for_life(
        self,
        required: float,
        *,
        target: str = "B10",
        at: Use = None,
        confidence: float = 0.95,
        relative: bool = False,
    ) -> float:
        """The tightest threshold at which `target` is at least `required`, with `confidence`.

        For B10, it is the reading that 90 % of units can be promised to keep until that age; NaN
        if there is none. With `relative` it is a share of the initial value.
        """
        warn(self.warnings)
        spells(self.model, at)
        return threshold_for_life(
            self.result, required, Target.of(target), at, confidence, relative
        )

    def failure_rate(self, *, at: Use = None, confidence: float = 0.9) -> FailureRate:
        """For a life test: the chi-square bound on a constant failure rate in use, in FIT.

        It is the figure of qualification reports, to set beside a life's `bound("FIT(t)")`.
        """
        failures = checked_failures(self.data, None)
        warn(self.warnings)
        return chi_square(failures, self.life_of(None, at).draws, confidence)

    def check(self, *, threshold: GivenThreshold = None, at: Use = None) -> Checks:
        """Look for what could make the intervals wrong. With a threshold, extrapolation too."""
        lacks_use = self.model.stress and not at
        unasked = threshold is None and (self.model.measurement.needs_threshold or lacks_use)
        return self.result.checks_of(None if unasked else self.life_of(threshold, at))

    def posterior_predictive(
        self, *, draws: int = 500, new_units: bool = False, random_seed: int | None = None
    ) -> "xr.DataArray":
        """Simulate the test's readings again: of the same units, or of new ones like them."""
        rng = np.random.default_rng(random_seed)
        readings = labelled_readings(
            self.result.replicated(whole("draws", draws), new_units, rng), self.result.best.data
        )
        return readings if self.converged else readings.assign_attrs(warning=NOT_CONVERGED)

    @cached_property
    def idata(self) -> Any:
        """The draws in the container that the installed ArviZ works on.

        A Bayesian fit or an average also has `log_likelihood` (by unit, or by specimen) and
        `posterior_predictive`. They are computed when first read, and follow the fit's seed.
        """
        from bayes_adt.results.arviz_groups import groups

        return inference_data(groups(self.result))

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        threshold: GivenThreshold = None,
        at: Use = None,
        field_returns: Data | None = None,
    ) -> None:
        """Write the fit, its data and its model to one netCDF file, for `bayes_adt.load`.

        A `threshold`, a use with its environments, and `field_returns` are saved too, and come back
        as `question`.
        """
        from bayes_adt.storage.layout import save

        returns = None if field_returns is None else checked_failures(field_returns, None)
        asked = {"threshold": threshold, "at": at, "field_returns": returns}
        given = {name: each for name, each in asked.items() if each is not None}
        if at is not None:
            spells(self.model, at)
        if threshold is not None:
            self.result.best.problem.threshold(threshold)
        question = {**self.question, **given}
        save(self.result, path, question and {"at": None, **question})

    def blocks(self) -> list[Block]:
        warnings = most_serious(self.warnings, "details()")
        question = "threshold=..., at=..." if self.model.measurement.needs_threshold else "at=..."
        rest = f"life({question}) gives the life, and details() the whole fit."
        if self.result.is_average:
            return [*weight_blocks(self.result), *warnings, rest]
        state = "converged" if self.converged else NOT_CONVERGED
        parameters, model = _parameters(self), self.model
        main = {
            "time_scale",
            "life_scale",
            "sigma",
            *model.path_shape.typical(1.0),
            *model.law.coefficients,
        }
        return [
            f"Model: {model.title}. Fitted by {self.method}: {state}.",
            self.data.blocks()[0],
            parameters[parameters.index.isin(main, level=-1)],
            *(f"Found: {each}" for each in self.departures.values()),
            *warnings,
            rest,
        ]

    def details(self) -> Details:
        """The model, each parameter and prior, the diagnostics and all warnings, to display."""
        warnings = warning_lines(ranked(self.warnings))
        if self.result.is_average:
            return Details([*model_blocks(self.result), *self.notes, _parameters(self), *warnings])
        if len(self.causes) == 1:
            return Details([*_of_one_cause(self), *warnings])
        each = ([f"Cause: {name}", *_of_one_cause(fit), ""] for name, fit in self.causes.items())
        return Details([*(block for blocks in each for block in blocks), *warnings])


def _parameters(fit: Fit) -> pd.DataFrame:
    return intervals(fit.summary()).to_frame(f"estimate [95 % {fit.result.best.intervals.name}]")


def _of_one_cause(fit: Fit) -> list[Block]:
    fitted = fit.result.best
    energies = intervals(table(fitted.in_kilojoules(), True))
    return [
        fitted.status(),
        *fit.model.blocks(),
        fit.data.blocks()[0],
        *fit.notes,
        _parameters(fit).join(fit.priors) if fitted.bayesian else _parameters(fit),
        *(
            f"{name} is in eV; in kJ/mol it is {text}."
            for name, text in energies.items()
            if name in fitted.estimates
        ),
        *(f"Found: {each}" for each in fit.departures.values()),
    ]


def weight_blocks(result: Result) -> list[Block]:
    weights = pd.Series(result.weights).map("{:.2f}".format)
    return ["Average of models", weights.to_frame("weight")]


def model_blocks(result: Result) -> list[Block]:
    """The model; or an average's weights, and each model that has any."""
    every = (*result.drawn.values(), *result.competing.values())
    blocks = [block for fitted in every for block in fitted.model.blocks()]
    return [*weight_blocks(result), *blocks] if result.is_average else blocks


def fit_quietly(
    model: Spec, data: Data, method: str, seed: int, progressbar: bool = False, **options: Any
) -> Fit:
    """Fit, and leave the warnings in the fit."""
    if (start := options.get("start")) is not None:
        if not isinstance(start, Fit):
            raise InputError(f"`start` must be an earlier fit, not a {type(start).__name__}.")
        options["start"] = start.estimates
    asked = model
    model = of_commonest_cause(asked, data)
    first = FittedModel(*solve(model, data, method, seed, progressbar, options))
    options.pop("start", None)
    competing = {}
    for k, (name, (other, times)) in enumerate(further_causes(asked, first).items(), 1):
        try:
            competing[name] = FittedModel(
                *solve(other, times, method, seed + k, progressbar, options)
            )
        except InputError as error:
            remedy = (
                " To count wear alone, set sudden_failures=False." if first.cause == WEAR else ""
            )
            raise InputError(f"For the cause {name!r}: {error}{remedy}") from None
    return Fit(replace(Result.of(first), competing=competing))
