"""The choices that a model leaves open, taken from the data."""

from dataclasses import replace

import numpy as np

from bayes_adt.data.dataset import Data
from bayes_adt.display import exact
from bayes_adt.errors import InputError, one_of
from bayes_adt.parameters.tested_levels import aged_levels, without_idle
from bayes_adt.structure import data_summary, serial
from bayes_adt.structure.base import Spec


def with_reference(model: Spec, data: Data) -> Spec:
    """Check the data's stresses and factors, and take the reference unless it is given."""
    aged = data.elapsed > 0
    for name, stress in model.law.stresses.items():
        one_of("stress column", name, data.stress)
        written = data.temperature_scales.get(name, stress.scale)
        if stress.rule.temperature and written != stress.scale:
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
    levels_of = dict(model.factor_levels)
    for name in model.factors:
        one_of("stress or factor in `varies`", name, [*model.stress, *data.factors])
        labels = sorted(set(data.factors[name]))
        for label in labels:
            one_of(f"level of {name!r}", label, levels_of.setdefault(name, labels))
    if levels_of != model.factor_levels:
        model = replace(model, factor_levels=levels_of)
    if model.reference is not None:
        return model
    active = without_idle(data)
    centre = {
        name: data_summary.central_level(stress, active.stress[name][active.elapsed > 0])
        for name, stress in model.law.stresses.items()
    }
    return replace(model, reference=centre)


def extent(model: Spec, data: Data) -> tuple[float, float]:
    """A typical initial value, and the farthest that a reading is from it."""
    level = model.initial if isinstance(model.initial, float) else data_summary.starting_level(data)
    change = float(np.nanmax(np.abs(data.value - level)))
    if change == 0:
        raise InputError(f"Every reading of {data.columns.value!r} is {level:g}: nothing degrades.")
    return level, change


def settle(model: Spec, data: Data) -> tuple[Spec, list[str]]:
    """Take the direction, the initial value and the path's scale from the data."""
    model = model.for_layout(data)
    if model.shape == "flexible" and not _heads_for_zero(model, data):
        model = replace(model, shape="flexible_power")
    notes, relative = [], model.path_shape.relative
    if relative and data_summary.starting_level(data) <= 0:
        raise InputError(
            f"Shape {model.path_shape} needs a positive initial value, but the readings start at "
            f"{data_summary.starting_level(data):g}. Use 'linear', 'power' or 'saturating'."
        )
    if model.direction is None:
        trend = data_summary.trend(data)
        if isinstance(model.initial, float) and abs(trend) < 2:
            trend = float(np.nanmean(data.value)) - model.initial
        model = replace(model, direction="rising" if trend > 0 else "falling")
    if model.initial is None:
        initial, reason = _known_start(model, data)
        model = replace(model, initial=model.varying_initial(data) if initial is None else initial)
        estimated = "estimated for each unit" if model.initial == "per_unit" else "estimated"
        taken = estimated if initial is None else f"taken as {exact(initial)}"
        notes.append(
            f"The initial value is {taken}, because {reason}. Set `initial` to choose otherwise."
        )
    if "path_scale" in model.constants and "path_scale" not in model.fixed:
        level, change = extent(model, data)
        # Where exponents differ, the paths meet at this change, so it must be a typical one.
        if model.path_shape.without_spline:
            end = data_summary.reached(data, level, model.sign)
            change = abs(np.log(max(end / level, 0.02)) if relative else end - level) or change
        elif "exponent" in model.population.effects:
            change = data_summary.supported_change(data, level, wild=model.noise == "student_t")
        model = replace(model, fixed={**model.fixed, "path_scale": float(change)})
    model = model.tested_at(aged_levels(model.law, data))
    return with_lag(model, data).with_defaults(data), notes


def _known_start(model: Spec, data: Data) -> tuple[float | None, str]:
    """The initial value if it is one known number, or else None; and the reason."""
    baseline = data_summary.at_time_zero(data)
    if "initial" in model.priors:
        return None, "it has a prior"
    if "initial" in model.varies:
        return None, "it varies"
    common = data_summary.common_start(data)
    if common is not None and (baseline.size > 1 or data.n_series == 1):
        return common, "every reading at time zero has that value"
    if baseline.size:
        return None, "the readings at time zero differ"
    initial = None
    if model.measurement.paths_in(data):
        initial = data_summary.normalised_start(data, model.sign, model.path_shape.relative)
    looks = "do not look" if initial is None else "look"
    return initial, f"there are no exact readings at time zero and the others {looks} normalised"


def with_lag(model: Spec, data: Data) -> Spec:
    if not model.autocorrelation or "autocorrelation_lag" in model.fixed:
        return model
    return replace(model, fixed={**model.fixed, "autocorrelation_lag": serial.usual_gap(data)})


def _heads_for_zero(model: Spec, data: Data) -> bool:
    """Whether the readings are of a positive quantity that decays."""
    level, change = extent(model, data)
    falls = data_summary.trend(data) < 0 if model.direction is None else model.sign < 0
    return falls and level > change / 2
