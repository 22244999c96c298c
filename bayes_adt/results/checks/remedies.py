"""What answers a failed check: an option of the model, written as the user would type it."""

from bayes_adt.curves.shapes import Flexible
from bayes_adt.parameters.groups import GROUPS
from bayes_adt.structure.base import Spec
from bayes_adt.warning import Remedy, Severity, WarningText


def to_try(options: str) -> Remedy:
    return Remedy(f"Try {options}.", "model")


def _try(model: Spec, *options: str | None, otherwise: str = "") -> str:
    """Offer the options that are still open, and the robust model unless this is it."""
    left = [
        each for each in (*options, None if model.allows_for_error else model.robust_name) if each
    ]
    return to_try(", or ".join(left)) if left else otherwise


def _group(model: Spec, name: str) -> str | None:
    groups = list(model.group_effects or ())
    is_open = name not in groups and name in model.options_allowed
    return f"group_effects={[*groups, name]}" if is_open else None


def _switch(model: Spec, name: str) -> str | None:
    return None if getattr(model, name) or name not in model.options_allowed else f"{name}=True"


def for_pattern(model: Spec, by_day: bool) -> str:
    """`by_day` is whether the cells stray together, as they do when the gauge drifts."""
    return _try(
        model,
        _group(model, "inspection") if by_day else None,
        None if isinstance(model.path_shape, Flexible) else "shape='flexible'",
        otherwise="No option of the model is left to answer that: look at `plots.residuals` for a "
        "cell or a stretch of time that went wrong.",
    )


def for_option(model: Spec, name: str) -> str:
    """For a failed check that one option or group effect answers."""
    return _try(model, (_group if name in GROUPS else _switch)(model, name))


def for_scatter(model: Spec) -> str:
    can = "proportional" in model.noises and model.noise != "proportional"
    return _try(
        model,
        "noise='proportional'" if can else None,
        otherwise="It does not grow with the change alone: look for a change of gauge or method.",
    )


def for_wandering(model: Spec) -> str:
    is_path = "autocorrelation" in model.options_allowed
    process = "kind 'diffusion' with noise='normal'" if is_path else None
    return _try(model, _switch(model, "autocorrelation"), process)


def for_bend(model: Spec, stress: str) -> str:
    option = f"curvature={[*model.curvature, stress]}"
    return _try(model, None if stress in model.curvature else option)


def varying(model: Spec, parameter: str, causes: list[str]) -> str | None:
    varies = {name: list(by) for name, by in model.varies.items() if by}
    wanted = list(dict.fromkeys([*varies.get(parameter, ()), *causes]))
    return None if wanted == varies.get(parameter, []) else f"varies={varies | {parameter: wanted}}"


def for_cell(model: Spec, parameter: str, stresses: list[str]) -> str:
    """For a cell with a `parameter` of its own. The cells differ in `stresses`."""
    if parameter == "time_scale":
        return for_option(model, "cell")
    return _try(model, varying(model, parameter, stresses))


def not_checked(reason: str) -> tuple[bool, str]:
    """The result of a check that could not be made."""
    return False, WarningText(f"Not checked: {reason}", severity=Severity.NONE)
