"""The product that a first plan assumes: a life in use, and what is usual for its class."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.data.environment import Use
from bayes_adt.display import figure
from bayes_adt.errors import InputError, number, some
from bayes_adt.lifetimes.failure import Target, Threshold
from bayes_adt.parameters import corpus
from bayes_adt.parameters.space import role_of
from bayes_adt.planning.assumptions import Assumptions
from bayes_adt.planning.precision import Question
from bayes_adt.priors import LogNormal, Prior
from bayes_adt.structure.base import Spec
from bayes_adt.use.spells import spells

_OF_THE_CLASS = ("activation_energy", "stress_exponent", "exponent", "time_scale_sd", "exponent_sd")
_NOISE, _SPECIMEN_NOISE = 0.02, 0.08
"""As shares of the way from the start to the threshold. Specimens' own scatter is in theirs."""
_SIGMA = LogNormal(0.6, 0.4)
"""Of a life test: Weibull shapes from about 0.8 to 3.7."""
_RESCALINGS = 3
"""Under a steady use one is exact. Under a cycle, life is only nearly proportional."""


def guessed_life(assumed: object) -> str | None:
    """The key that gives a life in use, such as "B50", if there is one."""
    names = list(map(str, assumed)) if isinstance(assumed, Mapping) else []
    lives = [name for name in names if name == "MTTF" or (name[:1] == "B" and name[1:2].isdigit())]
    if len(lives) > 1 or (lives and "time_scale" in names):
        raise InputError("Assume one life in use, or `time_scale`, and not several of them.")
    return lives[0] if lives else None


def _start(model: Spec, given: Mapping[str, Any], threshold: Threshold) -> tuple[float, str]:
    """The reading of a new unit, and a note if it was not given."""
    start = given.get("initial", model.initial)
    if isinstance(start, Prior):
        return float(start.quantile(0.5)), ""
    if isinstance(start, float | int):
        return float(start), ""
    if threshold.relative:
        return 1.0, ""
    if 0 < threshold.value < 1 and model.direction != "rising":
        return 1.0, "readings start at 1"
    raise InputError("Say where the readings start, as `initial` among the assumed values.")


def _of_readings(
    model: Spec, given: Mapping[str, Any], threshold: Threshold
) -> tuple[Spec, dict[str, Any], list[str]]:
    """The textbook model that goes from the start to the threshold, with its start and noise."""
    start, note = _start(model, given, threshold)
    distance = threshold.level(start) - start
    truth = replace(model, direction=model.direction or ("rising" if distance > 0 else "falling"))
    values: dict[str, Any] = {"initial": start}
    notes = [note] if note else []
    if truth.noise and "noise" not in (*given, *model.fixed):
        noise = abs(distance) * (_SPECIMEN_NOISE if truth.measurement.destructive else _NOISE)
        values["noise"] = noise / abs(start or distance) if truth.noise == "lognormal" else noise
        notes.append(f"noise is {figure(values['noise'], 2)}")
    return truth.textbook(), values, notes


def _usual_priors(model: Spec, truth: Spec, given: Mapping[str, Any]) -> dict[str, Prior]:
    learnt = getattr(model, "product_priors", None) or corpus.priors_of(None)
    known = {*given, *truth.fixed}
    usual: dict[str, Prior] = {}
    for name in truth.supports():
        role = role_of(name)
        if {name, role} & known:
            continue
        if role in _OF_THE_CLASS and role in learnt:
            usual[name] = LogNormal(*learnt[role])
        elif role == "sigma":
            usual[name] = _SIGMA
    return usual


def first_guess(
    model: Spec, guess: Mapping[str, Any], threshold: Threshold, at: Use
) -> Assumptions:
    """`guess` has a life in use, which sets each product's time scale whatever else it has."""
    name = str(guessed_life(guess))
    given = {key: value for key, value in guess.items() if key != name}
    life = guess[name]
    prior = life.on(name, (0.0, np.inf)) if isinstance(life, Prior) else None
    middle = float(prior.quantile(0.5)) if prior else number(name, life, above=0)

    truth, values, notes = model.textbook(), dict[str, Any](), list[str]()
    if threshold.is_given:
        truth, values, notes = _of_readings(model, given, threshold)
    if truth.stress and truth.reference is None:
        longest = max(spells(truth, at), key=lambda spell: spell[0])[1]
        truth = replace(truth, reference={stress: longest[stress] for stress in truth.stress})
    usual = _usual_priors(model, truth, given)
    if usual:
        kind = getattr(model, "product", None) or "any product"
        notes.append(f"{some(usual, 8)} are as usual for {kind}")
    [product] = Assumptions.of(truth, values | usual | given | {"time_scale": middle})
    question = Question(Target.of(name), threshold.facing(product.model.sign), at)

    def with_life(p: Values, wanted: Array | float) -> Values:
        for _ in range(_RESCALINGS):
            factor = wanted / question.values(product.model, p)
            if not np.isfinite(factor).all() or not factor.all():
                raise InputError(f"{name} is zero or not finite at some of the assumed values.")
            p = {**p, "time_scale": p["time_scale"] * factor}
        return p

    def draw(rng: np.random.Generator, size: int) -> Values:
        lives = prior.quantile(rng.random(size)) if prior else middle
        return with_life(product.draw(rng, size), lives)

    centre = {
        **product.centre,
        "time_scale": with_life(product.as_one_draw, middle)["time_scale"][0],
    }
    uncertain = product.uncertain or prior is not None
    return replace(product, centre=centre, draw=draw, uncertain=uncertain, notes=tuple(notes))
