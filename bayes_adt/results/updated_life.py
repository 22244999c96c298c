"""A life that returns from the field have corrected, and what qualifies it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data.environment import Use
from bayes_adt.data.failure_data import FailureData
from bayes_adt.display import figure, in_hundred
from bayes_adt.errors import InputError
from bayes_adt.intervals import Posterior, quantiles
from bayes_adt.lifetimes.failure import Target
from bayes_adt.lifetimes.in_field import InField, LabCurves
from bayes_adt.priors import Prior
from bayes_adt.results.life_draws import FieldEvidence, LifeDraws
from bayes_adt.results.remarks import ADVICE, TRACK_RECORD, Remark
from bayes_adt.results.track_record import TrackRecord
from bayes_adt.results.variance_decomposition import LABORATORY, RETURNS
from bayes_adt.returns.records import FieldRecords, hazards_of
from bayes_adt.returns.update import (
    FACTOR,
    SCATTER,
    FieldPosterior,
    field_posterior,
    shares_failed,
)
from bayes_adt.warning import UNRELIABLE_END, Severity, WarningText, not_converged, typed

_LEAST_DRAWS, _ENOUGH_DRAWS = 10, 50
_BINS, _LEVEL, _MATTERS = 6, 0.005, 1.15
_UNSCORED = TrackRecord("A life that returns have corrected is scored on simulated fleets alone.")


def _shape_check(life: InField, records: FieldRecords, clock: str) -> tuple[bool, str]:
    """The returns in each stretch of age against those expected there, by Poisson's deviance."""
    if records.failures.sum() < 3:
        return False, "Their shape cannot be checked until three have come back."
    hazards = hazards_of(shares_failed(life, records, life.log_factor)).mean(axis=0)
    at_risk = np.cumsum(records.exposed[::-1])[::-1][1:]
    expected = np.maximum(np.diff(hazards) * at_risk, 1e-12)
    # Failures that are only known to lie within several stretches are shared out among them.
    seen = np.zeros(len(expected))
    for lower, upper, count in zip(records.lower, records.upper, records.failures, strict=True):
        seen[lower:upper] += count * expected[lower:upper] / expected[lower:upper].sum()
    mass = np.cumsum(seen + expected)
    starts = np.unique([0, *np.searchsorted(mass, mass[-1] * np.arange(1, _BINS) / _BINS, "right")])
    starts = np.unique([0, 1, *starts[starts < len(seen)]])[: len(seen)]
    seen, expected = np.add.reduceat(seen, starts), np.add.reduceat(expected, starts)
    deviances = 2 * (special.xlogy(seen, seen / expected) - seen + expected)
    k = int(deviances.argmax())
    is_chance = special.chdtrc(max(len(seen) - 1, 1), deviances.sum()) > _LEVEL
    if is_chance or 1 / _MATTERS < seen[k] / expected[k] < _MATTERS:
        return False, "They come at the ages that this life expects."
    ends = records.ages[[*starts, -1]]
    is_early = seen[0] > expected[0]
    cause = "Some units may fail early, in a way that no oven saw. " if is_early else ""
    return True, (
        f"The returns have another shape than the laboratory's life: between {figure(ends[k])} and "
        f"{figure(ends[k + 1])} {clock}, {seen[k]:,.0f} came back where {figure(expected[k], 2)} "
        f"were expected. {cause}Do not forecast from this life. Fit the returns as a life test, "
        "and join that cause by `first_failure`."
    )


def _warnings(posterior: FieldPosterior, misfit: str) -> list[WarningText]:
    found = [typed(misfit, "shape of returns", Severity.DECISIVE)] if misfit else []
    factor = float(np.exp(np.median(posterior.life.log_factor)))
    if not 0.1 < factor < 10:
        text = (
            f"Life in the field comes out {figure(factor, 2)} times the laboratory's. Check the "
            "units of time, the duty and the use, and that units come back for the cause tested."
        )
        found.append(typed(text, "field factor", Severity.DECISIVE))
    few = (
        f"Only {posterior.effective_draws:.0f} of the laboratory's draws agree with the returns. "
        "Fit again with more `draws`; if that does not help, the two disagree."
    )
    if posterior.effective_draws < _LEAST_DRAWS:
        found.append(not_converged(few))
    elif posterior.effective_draws < _ENOUGH_DRAWS:
        found.append(typed(few, "few draws"))
    return found


def _log_width(values: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.diff(np.log(quantiles(values, [0.1, 0.9])))[0])


def _share_of_field(after: Array, before: Array) -> float:
    """Of a figure's precision, which is 1 over the square of its log width."""
    with np.errstate(all="ignore"):
        ratio = np.divide(_log_width(after), _log_width(before))
    return float(np.clip(1 - np.nan_to_num(ratio, nan=1.0) ** 2, 0, 1))


def updated(
    lab: LifeDraws,
    data: FailureData,
    factor: float | Prior = FACTOR,
    scatter: float | Prior = SCATTER,
    seed: int = 0,
) -> LifeDraws:
    if lab.field is not None:
        raise InputError("This life has its returns. Update the laboratory's with the whole chart.")
    if not isinstance(lab.intervals, Posterior):
        raise InputError("Returns update a posterior. Fit by 'laplace', 'auto' or 'bayes'.")
    records = FieldRecords.of(data, lab.columns)
    posterior = field_posterior(lab.distribution, records, factor, scatter, seed)
    life = posterior.life
    chosen = life.lab.draws[life.which]
    misfits, shape = _shape_check(life, records, lab.columns.clock)
    warnings = _warnings(posterior, shape if misfits else "")

    def sources(target: Target) -> pd.Series:
        own, before = (target.values(each, lab.columns.hour) for each in (life, posterior.before))
        share = _share_of_field(own, before)
        return pd.Series({LABORATORY: 1 - share, RETURNS: share})

    def with_use(change: Callable[[Use], Use]) -> InField:
        return replace(life, lab=LabCurves.of(lab.distribution_with(change), life.lab.draws))

    def own_warnings(asked: Any) -> list[str]:
        inherited = lab.own_warnings(replace(asked, draws=lab))
        outdated = (UNRELIABLE_END, *(["no failures"] if records.failures.any() else []))
        return [*warnings, *(each for each in inherited if typed(each).code not in outdated)]

    def trust(asked: Any, target: str) -> list[Remark]:
        share = in_hundred(asked.sources(target)[RETURNS])
        text = f"They supply {share} of the precision of {target}."
        if (Target.of(target).time or asked.estimate(target).estimate) > records.ages[-1]:
            text += " No unit is that old yet, so it also rests on the test's shape."
        of_lab = lab.trust(replace(asked, draws=lab), target)
        own = Remark("Returns", text if misfits else f"{text} {shape}", misfits)
        return [own, *(each for each in of_lab if each.topic not in (ADVICE, TRACK_RECORD))]

    return replace(
        lab,
        field=FieldEvidence(data, lab, life.log_factor, life.scatter, misfits, shape, sources),
        converged=lab.converged and posterior.effective_draws >= _LEAST_DRAWS,
        distribution=life,
        intervals=Posterior(),
        log_acceleration=lambda test: lab.log_acceleration(test)[chosen] + life.log_factor,
        ageing=tuple(replace(each, draws=each.draws[chosen]) for each in lab.ageing),
        distribution_with=with_use,
        own_warnings=own_warnings,
        record=lambda: _UNSCORED,
        trust=trust,
        bound_only=lab.bound_only and not records.failures.any(),
        parts={},
        unit_lives=None,
    )
