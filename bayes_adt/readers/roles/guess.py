"""The one way in: the roles in a test's file, whether of readings or of failure times."""

import re

import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key, label
from bayes_adt.errors import InputError, some
from bayes_adt.readers.censoring import are_flags
from bayes_adt.readers.quantities import quantity_column
from bayes_adt.readers.roles.contents import Roles
from bayes_adt.readers.roles.failures import failure_roles
from bayes_adt.readers.roles.headers import is_temperature
from bayes_adt.readers.roles.readings import ReadingRoles, roles_of
from bayes_adt.readers.roles.survey import survey
from bayes_adt.readers.status import is_status
from bayes_adt.readers.table import LEVEL_IN_NAME
from bayes_adt.sheets.sheet import Sheet, each

_SD = re.compile(
    r"(.*[ _(])?(s\.?d\.?|std\.?([ _]?dev\.?)?|st\.?[ _]?dev\.?|standard deviation)\)?"
)
_COUNT = re.compile(r"n|count|(n|no\.?|number)[ _](of )?(specimens|samples|units|obs)|sample size")


def _is_flags_alone(cells: Array) -> bool:
    """A column of readings that are mostly ND has numbers too."""
    return are_flags(cells) and not any(re.search(r"\d", label(cell)) for cell in cells)


def _marks_failures(name: str, cells: Array) -> bool:
    return is_status(name, cells) and len(set(each(key, cells))) > 1


def _export_roles(frame: pd.DataFrame, above: list[str], blocks: bool) -> ReadingRoles:
    """`roles_of`, with flags, the spreads of means, and the column that names the quantity."""
    cells = {name: frame[name].to_numpy(object) for name in frame}
    qualifier = next((name for name in cells if _is_flags_alone(cells[name])), None)
    sds, counts = ([n for n in cells if pattern.fullmatch(key(n))] for pattern in (_SD, _COUNT))
    sd, count = (sds[0], counts[0]) if len(sds) == len(counts) == 1 else (None, None)
    status = next((n for n in cells if n != qualifier and _marks_failures(n, cells[n])), None)
    rest = frame.drop(columns=[name for name in (qualifier, sd, count, status) if name])
    roles = roles_of(rest, above, blocks)
    if roles.layout or roles.value not in rest:
        return roles_of(frame, above, blocks)
    keys = [name for name in (roles.unit, roles.time, *roles.stress) if name in rest]
    others = {name: cells[name] for name in rest if name not in (*keys, roles.value)}
    found = quantity_column(others, cells[roles.value], [cells[n] for n in keys], bool(roles.unit))
    if found:
        labels = each(label, cells[found])
        roles = roles_of(rest[labels == labels[0]].drop(columns=found), above, blocks)
        roles.select = {found: labels[0]}
        roles.doubts.append(
            f"{found!r} tells several quantities apart: {some(pd.unique(labels))}. The first is "
            "taken; `select` chooses."
        )
    if sd and roles.unit:
        roles.doubts.append(f"Each {roles.unit!r} is taken as a series of means, of specimens.")
        roles.unit = None
    roles.qualifier, roles.sd, roles.count, roles.status = qualifier, sd, count, status
    return roles


def guess_roles(file_name: str, sheets: list[Sheet]) -> Roles:
    """The roles in the largest table. The sheets' names may give one more stress."""
    surveys = {sheet.name: found for sheet in sheets if (found := survey(sheet))}
    largest = max(surveys.values(), key=lambda found: found.table.size, default=None)
    if largest and not largest.blocks and (life_test := failure_roles(largest.table)):
        return life_test
    # One row can be a whole qualification test, but is no table of readings.
    surveys = {name: found for name, found in surveys.items() if len(found.table) > 1}
    if largest is None or not surveys:
        raise InputError(
            f"{file_name} has no table of readings: a header, and rows of numbers below it."
        )
    roles = _export_roles(largest.table, largest.stresses, largest.blocks)
    roles.batch = roles.batch or largest.batch
    levels = [level[0] for name in surveys if (level := LEVEL_IN_NAME.search(name))]
    if len(levels) == len(surveys) > 1:
        heat = re.search("[CKF]$", levels[0], re.IGNORECASE)
        if not roles.stress or (heat and not any(map(is_temperature, roles.stress))):
            roles.stress.append("temperature" if heat else "stress")
    return roles.as_roles()
