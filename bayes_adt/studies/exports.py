"""The columns that say more of each reading in a laboratory's export: found, and set apart."""

import re

import pandas as pd

from bayes_adt.data.options import key, label
from bayes_adt.data.qualifiers import are_flags
from bayes_adt.data.quantities import quantity_column
from bayes_adt.data.sheet import each
from bayes_adt.errors import some
from bayes_adt.studies.roles import Roles, roles_of

_SD = re.compile(
    r"(.*[ _(])?(s\.?d\.?|std\.?([ _]?dev\.?)?|st\.?[ _]?dev\.?|standard deviation)\)?"
)
_COUNT = re.compile(r"n|count|(n|no\.?|number)[ _](of )?(specimens|samples|units|obs)|sample size")


def _only(frame: pd.DataFrame, pattern: re.Pattern[str]) -> str | None:
    found = [name for name in frame if pattern.fullmatch(key(name))]
    return found[0] if len(found) == 1 else None


def _is_flags_alone(cells: pd.Series) -> bool:
    """A column of readings that are mostly ND has numbers too."""
    return are_flags(cells.to_numpy(object)) and not any(re.search(r"\d", label(c)) for c in cells)


def exported_roles(frame: pd.DataFrame, above: list[str], blocks: bool) -> Roles:
    """`roles_of`, with flags, the spreads of means, and the column that names the quantity."""
    qualifier = next((name for name in frame if _is_flags_alone(frame[name])), None)
    sd, count = _only(frame, _SD), _only(frame, _COUNT)
    sd, count = (sd, count) if sd and count else (None, None)
    rest = frame.drop(columns=[name for name in (qualifier, sd, count) if name])
    roles = roles_of(rest, above, blocks)
    if roles.layout or roles.value not in rest:
        return roles_of(frame, above, blocks)
    keys = [name for name in (roles.unit, roles.time, *roles.stress) if name in rest]
    cells = {name: rest[name].to_numpy(object) for name in rest}
    others = {name: column for name, column in cells.items() if name not in (*keys, roles.value)}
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
    roles.qualifier, roles.sd, roles.count = qualifier, sd, count
    return roles
