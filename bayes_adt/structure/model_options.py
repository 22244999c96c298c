"""A model's options as the user gave them: checked, spelt out, and put in words.

Each function takes a `Spec` that is still being built, and gives the fields to replace.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_adt.display import condition, exact
from bayes_adt.errors import InputError, number, one_of, unknown
from bayes_adt.lifetimes.laws import SHARE
from bayes_adt.parameters.groups import BATCH, BATCH_START, GROUPS, REMOVAL
from bayes_adt.parameters.stress import Stress
from bayes_adt.priors import POSITIVE, REAL, Prior
from bayes_adt.structure.data_summary import Scales

OPTIONS = ("varies", "curvature", "early_change", "autocorrelation", *GROUPS)
_WHY_NOT = {
    "early_change": "its readings move one way by independent increments",
    "inspection": "its readings are the process itself, or have independent errors",
    "autocorrelation": "it has no successive reading errors about a smooth path",
}


def as_names(option: str, names: Any) -> tuple[str, ...]:
    names = (names,) if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not all(isinstance(each, str) for each in names):
        raise InputError(f"{option} must be a list of names, not {names!r}.")
    return tuple(dict.fromkeys(names))


def tidied(spec: Any) -> dict[str, Any]:
    if not isinstance(spec.stress, Mapping):
        raise InputError("stress maps each column to its link, as in {'celsius': 'arrhenius'}.")
    if not isinstance(spec.varies, Mapping):
        raise InputError("varies maps a parameter to its columns, as in {'exponent': ['mA']}.")
    found: dict[str, Any] = {
        "stress": {n: s if isinstance(s, Stress) else Stress(s) for n, s in spec.stress.items()},
        "interactions": tuple(tuple(pair) for pair in spec.interactions),
        "varies": {n: as_names(f"varies[{n!r}]", each) for n, each in spec.varies.items()},
        "curvature": as_names("curvature", spec.curvature),
        "factor_levels": {name: tuple(each) for name, each in spec.factor_levels.items()},
    }
    for pair in found["interactions"]:
        if len(set(pair)) != 2 or not set(pair) <= set(spec.stress):
            raise InputError(f"An interaction names two of the model's stresses, not {pair}.")
    for name in found["curvature"]:
        one_of("stress in `curvature`", name, spec.stress)
    for name in ("early_change", "autocorrelation"):
        if not isinstance(getattr(spec, name), bool):
            raise InputError(f"{name} is True or False, not {getattr(spec, name)!r}.")
    if spec.noise not in spec.noises:
        raise unknown(f"noise for kind {spec.kind}", spec.noise, map(str, spec.noises))
    if spec.sudden_failures is not False:
        one_of("model of sudden failures", spec.sudden_failures, ("robust", "weibull", "lognormal"))
    if spec.direction is not None:
        one_of("direction", spec.direction, ("falling", "rising"))
    if not isinstance(spec.unit_effects, bool):
        found["unit_effects"] = as_names("unit_effects", spec.unit_effects)
    if spec.group_effects is not None:
        found["group_effects"] = as_names("group_effects", spec.group_effects)
        for name in found["group_effects"]:
            one_of("group effect", name, GROUPS)
    return found


def with_initial(spec: Any) -> dict[str, Any]:
    fixed, initial = dict(spec.fixed), spec.initial
    if "initial" in fixed:
        if initial not in (None, fixed["initial"]):
            raise InputError("Give the initial value once: in `initial` or in `fixed`.")
        initial = fixed.pop("initial")
    if isinstance(initial, str):
        one_of("initial", initial, ("estimate", "per_unit"))
    elif initial is not None:
        shape = spec.path_shape
        floor = 0 if shape.relative and shape.name != "flexible" else -np.inf
        initial = number(f"The initial value of shape {shape}", initial, floor)
    reference = None if spec.reference is None else spec.law.condition(spec.reference, {})
    return {"fixed": fixed, "initial": initial, "reference": reference}


def _check_options(spec: Any) -> None:
    for name in spec.options_used:
        if name == "removal" and name not in spec.options_allowed:
            raise InputError("The removal effect is for specimens that are read once.")
        if name not in spec.options_allowed:
            raise InputError(
                f"Kind {spec.kind} cannot have the option {name!r}: {_WHY_NOT[name]}. "
                "Kind 'path' can."
            )
    for name in spec.varies:
        one_of("parameter in `varies`", name, spec.can_vary())
    if "initial" in spec.varies and isinstance(spec.initial, float):
        raise InputError("The initial value is given as a number, so it cannot vary.")


def with_full_names(spec: Any) -> dict[str, Any]:
    """Spell out the names in `fixed` and `priors`, and check their values."""
    _check_options(spec)
    supports = spec.supports()
    # The data have yet to say which groups and which levels of a factor there are.
    spreads = {BATCH.sd, BATCH_START.sd} | ({REMOVAL.sd} if spec.allows_for_error else set())
    for name in (*spec.fixed, *spec.priors):
        if spec.group_effects is None and name in spreads:
            supports[name] = POSITIVE
        elif "=" in name and set(spec.factors) - set(spec.factor_levels):
            supports[name] = REAL
    fixed = spec.checked_values(spec.fixed, supports)
    learnt = {n: e for n, e in spec.priors.items() if isinstance(e, Prior) and e.past_tests}
    chosen = {spec.full_name(n, supports): e for n, e in spec.priors.items() if n not in learnt}
    scales = {each.name: each.scaled_by for each in spec.parameters(Scales())}
    for name, prior in chosen.items():
        if not isinstance(prior, Prior):
            raise InputError(f"The prior on {name!r} must come from bayes_adt.priors.")
        if name in fixed or name in ("path_scale", "autocorrelation_lag", "wander", SHARE):
            raise InputError(f"{name!r} is fixed, so it cannot also have a prior.")
        if scale := scales.get(name):
            raise InputError(f"{name!r} is a standard normal. Give {scale!r} the prior.")
        chosen[name] = prior.without_unit(name)
        chosen[name].on(name, supports[name])
    # Past tests may have had parameters that this model lacks or fixes. A fit names those.
    return {"fixed": fixed, "priors": learnt | chosen}


def of_readings(spec: Any) -> dict[str, str]:
    initial = exact(spec.initial) if isinstance(spec.initial, float) else spec.initial
    # Where specimens share a batch effect as a group effect, "batch effects: none" would mislead.
    no_effects = "" if spec.uses_batches and spec.measurement.destructive else "none"
    return {
        "direction": spec.direction or "from the data",
        "initial value": initial or "from the data",
        "noise": (spec.noise or "none") + (", autocorrelated" if spec.autocorrelation else ""),
        f"{spec.measurement.grouping} effects": ", ".join(spec.population.effects) or no_effects,
        "early change": "yes" if spec.early_change else "",
    }


def described(spec: Any) -> str:
    stresses = ", ".join(f"{name} ({s.link})" for name, s in spec.stress.items())
    interactions = "".join(f", {a} × {b}" for a, b in spec.interactions)
    reference = {n: float(f"{v:.4g}") for n, v in (spec.reference or {}).items()}
    varies = [f"{name} with {' and '.join(by)}" for name, by in spec.varies.items() if by]
    error = str(spec.law_error or "none") if spec.allows_for_error and spec.stress else ""
    settings = {
        "stress": stresses + interactions or "none",
        "reference stress": condition(reference),
        **spec.settings(),
        "group effects": ", ".join(spec.group_effects or ()),
        "varies": ", ".join(varies),
        "curvature": ", ".join(spec.curvature),
        "error of the stress law": error,
        "fixed": condition({n: float(f"{v:.6g}") for n, v in spec.fixed.items()}),
        "priors": ", ".join(f"{n} {e}" for n, e in spec.priors.items() if not e.past_tests),
        "priors from past tests": ", ".join(n for n, e in spec.priors.items() if e.past_tests),
    }
    return "; ".join(f"{name}: {text}" for name, text in settings.items() if text)
