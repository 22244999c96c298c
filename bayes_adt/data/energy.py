"""The units of an activation energy."""

from bayes_adt.errors import one_of

KILOJOULES_A_MOLE = 96.48533212
"""In one eV."""
_UNITS = {"eV": 1.0, "kJ/mol": KILOJOULES_A_MOLE}


def is_energy(parameter: str) -> bool:
    return parameter.startswith("activation_energy")


def per_electron_volt(unit: str) -> float:
    """How many of `unit` make one eV."""
    spelt = {name.lower(): name for name in _UNITS}.get(str(unit).lower(), unit)
    one_of("unit of activation energy", spelt, _UNITS)
    return _UNITS[spelt]
