"""What a header's words suggest. A column whose header says none of these is asked about."""

import re

from bayes_adt.data.text import key
from bayes_adt.data.units import is_swing, scale_in
from bayes_adt.sheets.times import time_in

_TIME = (
    "(kilo)?hours?|k?hrs?|time|timestamp|timepoint|days?|weeks?|months?|years?|[a-z]*cycles?|date"
    "|elapsed|age|minutes|seconds|duration|^t$|^h$|^t [(]?[hds][)]?$"
)
_UNIT = "unit|id|serial|sn|s/n|sample|device|dut|specimen|part|item|label|cell|led"
_TEMPERATURE = "temp|temperature|tcase|tj|ts|tc"
_LOAD = "k?volts?|kv|voltage|current|ma|milliamps|load|stress|pressure|[mk]pa|k?psi|ksi|irradiance"
_LEVEL = "humidity|rh|moisture|soc|dod"
_COUNT = (
    "counts?|^n$|qty|quantity|freq|frequency|frequencies|^weights?$|units|samples|devices|parts|pcs"
    "|pieces|tested|sample size|^ss$|on test|at risk|(number|no[.]?) (of|in)|^(number|no[.]?|#)$"
)


def says(name: str, pattern: str) -> bool:
    """Whether a name has one of these words, also as a part of "TimeH" or "time_h"."""
    split = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name)
    return any(re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", key(n)) for n in (name, split))


def is_time(name: str) -> bool:
    return says(name, _TIME) and time_in(name) is None


def _is_heat(name: str) -> bool:
    return says(name, _TEMPERATURE) and not says(name, "colou?r|cct")


def is_temperature(name: str) -> bool:
    return bool(scale_in(name)) or (_is_heat(name) and not is_swing(name))


def is_temperature_swing(name: str) -> bool:
    return is_swing(name) and (_is_heat(name) or says(name, "d?t[jc]?|°?[cfk]|swing"))


def is_stress(name: str) -> bool:
    """Whether it names a stress whose usual law is known."""
    return is_temperature(name) or is_temperature_swing(name) or says(name, f"{_LOAD}|{_LEVEL}")


def is_unit(name: str) -> bool:
    return says(name, _UNIT) and not is_count(name)


def is_batch(name: str) -> bool:
    return says(name, "batch|lot|group") and not is_count(name)


def is_comment(name: str) -> bool:
    return says(name, "notes?|comments?|remarks?|description")


def is_count(name: str) -> bool:
    return says(name, _COUNT)


def is_of_failures(name: str) -> bool:
    return says(name, "fail(s|ed|ures?|ing)?|reject(s|ed)?|defect(s|ives?)?|dead|deaths")


def is_of_survivors(name: str) -> bool:
    return says(name, "pass(ed|es)?|surviv[a-z]+|suspen[a-z]+|censored|good|unfailed|not failed")
