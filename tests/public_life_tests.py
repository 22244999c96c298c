"""The life tests of the R package SMRD: how to read each, its model, and a use condition."""

_COUNTED = {"time": "hours", "status": "event", "count": "count"}
_INSPECTED = {"lower": "lower", "upper": "upper", "status": "event", "count": "count"}
_HEAT, _BOTH = {"celsius": "arrhenius"}, {"volts": "power", "celsius": "arrhenius"}
TESTS = {
    "device_a": (_COUNTED, "lognormal", _HEAT, {"celsius": 10}),
    "ic_device": (_INSPECTED, "lognormal", _HEAT, {"celsius": 100}),
    "mylar": ({"time": "minutes"}, "lognormal", {"ratio": "power"}, {"ratio": 50}),
    "tantalum": (_COUNTED, "weibull", _BOTH, {"volts": 35, "celsius": 85}),
    "glass_capacitor": (_COUNTED, "weibull", _BOTH, {"volts": 200, "celsius": 150}),
    "turbine_wheel": (_COUNTED, "lognormal", {}, {}),
    "bearing_cage": (_COUNTED, "weibull", {}, {}),
    "device_g": ({"time": "kilocycles", "cause": "mode"}, "weibull", {}, {}),
}
