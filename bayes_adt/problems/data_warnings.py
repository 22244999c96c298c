"""Warnings that need no fit: on the data, on unused choices, and on units of measure."""

import re
from collections.abc import Iterator

import numpy as np

from bayes_adt.data.dataset import Data
from bayes_adt.data.energy import KILOJOULES_A_MOLE, is_energy
from bayes_adt.display import exact, figure
from bayes_adt.errors import some
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.parameters.stress import BOLTZMANN, Stress
from bayes_adt.priors import REAL
from bayes_adt.screening.screen import suspects_in
from bayes_adt.structure.base import Spec
from bayes_adt.structure.data_summary import CLEAR, Scales, UnitLines
from bayes_adt.warning import Remedy, Severity, WarningText, typed

_STEP_ALLOWED = "A step of the gauge, which the fit allows for"
_STEP_IGNORED = "A step of the gauge, which this fit takes for wear and the robust one does not"
_SET_ASIDE = "Wild, and set aside"
_LISTED = 4
_FLAT_SHARE = 0.1
"""A unit is flat if it moves by less than this share of what its cell's median unit does."""


def about_suspects(model: Spec, data: Data) -> Iterator[str]:
    given = data.as_read
    found: dict[str, dict[str, None]] = {}
    for each in suspects_in(given):
        lead = "Suspect, and kept in the fit"
        if each.kind == "gauge_shift":
            lead = _STEP_IGNORED if model.step_time is None else _STEP_ALLOWED
            text = f"{each.reason}. Readings before it are taken as right"
        elif each.kind == "misplaced":
            text = f"unit {given.labels[given.unit[each.row]]}, as {each.reason}"
        else:
            lead = lead if data.measured[each.row] else _SET_ASIDE
            reading = f"{given.describe_row(each.row)} reads {exact(given.value[each.row])}"
            text = f"{given.place(each.row)} ({reading}): {each.reason}"
        found.setdefault(lead, {})[text] = None
    for lead, texts in found.items():
        unlisted = len(texts) - _LISTED
        more = f"; and {unlisted} more, which `suspects` lists" if unlisted > 0 else ""
        severity = Severity.DECISIVE if lead is _SET_ASIDE else Severity.DATA
        yield typed(f"{lead}: {'; '.join(list(texts)[:_LISTED])}{more}.", "suspects", severity)


def unexplained_ends(data: Data) -> list[str]:
    """The units whose readings end early, though they were not withdrawn or marked as failed."""
    said = {*data.withdrawn, *data.failed}
    return [label for label in data.labels[data.ended_early] if label not in said]


def about_early_ends(data: Data) -> Iterator[str]:
    if labels := unexplained_ends(data):
        yield WarningText(
            f"The readings of units {some(labels, 12)} end early. If they failed outright, mark "
            "them FAIL, or the life is too long.",
            Remedy(
                "If they were taken out on purpose, or started later, say so with `withdrawn`.",
                "withdrawn",
            ),
        )


def going_other_way(model: Spec, data: Data) -> np.ndarray:
    """Which units plainly move toward the limit that the model's wear leads away from."""
    if not (model.measurement.paths_in(data) and model.noise):
        return np.zeros(data.n_series, bool)
    return model.sign * UnitLines.of(data).score < -CLEAR


def about_other_way(model: Spec, data: Data) -> Iterator[str]:
    if (back := going_other_way(model, data)).any():
        yield (
            f"Units {some(data.labels[back])} move toward the other limit, but in this model all "
            "units wear one way, so the life may be too long. Fit the size of each unit's change "
            "instead, with one threshold."
        )


def about_layout(model: Spec, data: Data) -> Iterator[str]:
    if model.measurement.one_path_a_cell(data):
        yield (
            "Each cell has one series, so the scatter between units is unknown. If the series are "
            "cell means, B50 is the life of the mean, and B1 and B10 only show how cells depart "
            "from the stress law: do not quote them. Give each unit's own readings if you can."
        )
    effects = model.population.effects
    most = np.bincount(data.unit[data.measured]).max()
    if model.noise and 1 < most <= len(effects):
        yield (
            f"No unit has more than {most} readings, and each has its own {some(effects)}, so the "
            "data cannot tell reading noise from differences between units. Set "
            "unit_effects=['time_scale'], fix `initial` or the exponent, or read more often."
        )


def about_unused(model: Spec, data: Data, bayesian: bool) -> Iterator[str]:
    ignored = not model.uses_batches and not any(model.batch_options.values())
    if data.batch is not None and ignored and len(np.unique(data.batch)) > 1:
        yield (
            f"The model does not use the batch column {data.columns.batch!r}. It takes all "
            "units as independent, so if batches differ the intervals are too narrow."
        )
    for name, labels in data.factors.items():
        if name not in model.factors and len(set(labels)) > 1:
            yield (
                f"The model does not use the factor {name!r}, so it pools all levels. To tell them "
                f"apart, set varies={{'time_scale': [{name!r}]}}."
            )
    if model.priors and not bayesian:
        yield f"Classical methods use no priors, so not those on {some(model.priors)}."
    for name, stress in model.law.stresses.items():
        if stress.scale != "C" and not stress.rule.temperature:
            yield (
                f"The {stress.link} link takes {name!r} as it is written, so its temperature "
                f"scale {stress.scale} is not used."
            )
    if getattr(model, "initial_values", None) and model.initial != "per_unit":
        yield "`initial_values` is not used, because `initial` is not 'per_unit'."


def about_learnt_priors(model: Spec) -> Iterator[str]:
    if learnt := [name for name, prior in model.priors.items() if prior.past_tests]:
        free = {each.name for each in model.parameters(Scales())} - set(model.known())
        if unused := [name for name in learnt if name not in free]:
            yield (
                f"The priors from past tests on {some(unused, 20)} are not used, because this "
                "model estimates nothing of that name."
            )


def about_flat_units(model: Spec, data: Data, threshold: float) -> Iterator[str]:
    """Units that stand still in a cell whose other units plainly degrade."""
    if model.measurement.paths_in(data) < 3 * len(data.cell_names):
        return
    lines = UnitLines.of(data)
    pace, score = model.sign * lines.slope, model.sign * lines.score
    flat, others = np.zeros(data.n_series, bool), np.zeros(data.n_series, bool)
    for cell in range(len(data.cell_names)):
        units = (data.cell == cell) & ~np.isnan(score)
        if units.sum() >= 3 and np.median(score[units]) > 2 * CLEAR:
            still = units & (pace < _FLAT_SHARE * np.median(pace[units]))
            flat |= still
            others |= units & ~still & still.any()
    if flat.any():
        lives = (threshold - lines.start[others]) / lines.slope[others]
        yield (
            f"No degradation shows in unit {some(data.labels[flat])}, though straight lines "
            f"through the others at that stress reach the threshold at {figure(lives.min(), 2)} to "
            f"{figure(lives.max(), 2)}. The fit takes all units for one population, which "
            "stretches B50 and MTTF, shortens B1 and B10, and widens every interval. Check that "
            "unit's gauge and oven, and fit without it too."
        )


_MOST_ELECTRON_VOLTS = 5.0
_CELSIUS = re.compile(r"celsius|°\s*c|deg\w*?_?c\b|[_ (\[]c[)\]]?$", re.IGNORECASE)
_KELVIN = re.compile(r"kelvin|[_ (\[]k[)\]]?$", re.IGNORECASE)


def _tested_range(data: Data, name: str) -> tuple[float, float]:
    levels = data.stress[name][data.elapsed > 0]
    return levels.min(), levels.max()


def _scale_is_written(name: str, stress: Stress, data: Data) -> bool:
    named = {"C": _CELSIUS, "K": _KELVIN}.get(stress.scale)
    return name in data.temperature_scales or bool(named and named.search(name))


def _temperatures(name: str, stress: Stress, data: Data) -> Iterator[str]:
    low, high = _tested_range(data, name)
    lead = f"Stress {name!r} runs from {exact(low)} to {exact(high)} on scale {stress.scale}"
    if 0 < low < high < 5 and high - low < 2:
        yield (
            f"{lead}, which looks like 1/T or 1000/T. The {stress.link} link takes the "
            "temperature itself."
        )
    elif stress.scale == "K":
        if low < 200:
            yield f"{lead}, which looks like °C. If it is, set its scale to 'C'."
    elif _KELVIN.search(name) or (
        low > 290 and high < 600 and not _scale_is_written(name, stress, data)
    ):
        yield f"{lead}, but looks like kelvin. If it is, set its scale to 'K'."


def about_units(model: Spec, data: Data) -> Iterator[str]:
    for name, stress in model.law.stresses.items():
        if stress.rule.temperature:
            yield from _temperatures(name, stress, data)
    given = {n: float(prior.on(n, REAL).quantile(0.5)) for n, prior in model.priors.items()}
    for name, value in {**given, **model.fixed}.items():
        if is_energy(name) and abs(value) > _MOST_ELECTRON_VOLTS:
            likely = (
                f"{exact(value)} kJ/mol is {figure(value / KILOJOULES_A_MOLE)} eV"
                if abs(value) < 1000
                else f"{exact(value)} J/mol is {figure(value / KILOJOULES_A_MOLE / 1000)} eV, and "
                f"Ea/k = {exact(value)} K is {figure(value * BOLTZMANN)} eV"
            )
            kilojoules = value if abs(value) < 1000 else value / 1000
            form = f"'{kilojoules:g} kJ/mol'" if name in model.fixed else "its prior unit='kJ/mol'"
            yield (
                f"{name} is given as about {figure(value)} eV, which no material has. {likely}. "
                f"For kJ/mol, give {form}."
            )


def about_use_level(name: str, stress: Stress, use: float, data: Data) -> Iterator[str]:
    """A use level so far from the tested ones that it is likely in another unit."""
    low, high = _tested_range(data, name)
    lead = f"The use level {name} = {exact(use)} is far from the tested ones"
    if stress.rule.temperature:
        coldest, hottest, used = stress.absolute([low, high, use])
        credible = used > 200 and _scale_is_written(name, stress, data)
        if (used < 0.45 * coldest and not credible) or used > 1.5 * hottest:
            yield f"{lead} on scale {stress.scale}. Are both on the same temperature scale?"
    elif (0 < use < 1 and 10 <= low <= high <= 100) or (0 <= low <= high <= 1 and 5 < use <= 100):
        yield f"{lead}, {exact(low)} to {exact(high)}. Is one a fraction and the other a percent?"
    elif low > 0 and use > 0 and not low / 50 < use < 50 * high:
        yield f"{lead}, {exact(low)} to {exact(high)}. Are both in one unit, such as mA or A?"


def about_threshold(model: Spec, threshold: Threshold, initial: float) -> Iterator[str]:
    if not threshold.relative and 0 < threshold.value < 1 and initial > 20 and model.sign < 0:
        yield (
            f"The threshold is {threshold}, but readings start near {figure(initial)}. If you "
            f"mean a share of the initial value, give '{100 * threshold.value:g}%'."
        )
