"""A use as JSON, with each environment's rows in a group of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_adt.data.environment import Environment, Excursion, Fleet, Use
from bayes_adt.results.arviz_groups import Groups

USE_KEYS = ("at", "fleet", "excursion", "environment", "group", "columns", "constants")
"""Those that `use_spec` may give."""
_PLAIN = ("name", "scales", "notes", "warnings", "start", "in_order", "hour", "rises")


def use_spec(at: Use, groups: Groups) -> dict[str, Any]:
    """It adds to `groups`."""
    if isinstance(at, Fleet):
        return {"fleet": {n: [share, use_spec(e, groups)] for n, (share, e) in at.places.items()}}
    if isinstance(at, Excursion):
        return {"excursion": [use_spec(each, groups) for each in (*at.stretches, at.use)]}
    if not isinstance(at, Environment):
        return {
            "at": dict(at)
            if isinstance(at, Mapping)
            else at and [(t, dict(e or {})) for t, e in at]
        }
    columns = [name for name, each in at.levels.items() if np.ndim(each)]
    arrays = {"hours": at.hours, **{f"column_{k}": at[name] for k, name in enumerate(columns)}}
    group = f"environment_{sum(name.startswith('environment_') for name in groups)}"
    groups[group] = xr.Dataset({name: ("environment_row", each) for name, each in arrays.items()})
    plain = {name: getattr(at, name) for name in _PLAIN}
    return {"environment": plain, "group": group, "columns": columns, "constants": at.constants}


def use_from(spec: Mapping[str, Any], groups: Groups) -> Any:
    if "fleet" in spec:
        return Fleet({n: (share, use_from(e, groups)) for n, (share, e) in spec["fleet"].items()})
    if "excursion" in spec:
        *stretches, use = (use_from(each, groups) for each in spec["excursion"])
        return Excursion(tuple(stretches), use)
    if "environment" not in spec:
        return spec.get("at")
    group = groups[spec["group"]]
    columns = {name: group[f"column_{k}"].to_numpy() for k, name in enumerate(spec["columns"])}
    plain: Any = {n: tuple(e) if isinstance(e, list) else e for n, e in spec["environment"].items()}
    return Environment(hours=group["hours"].to_numpy(), levels=columns | spec["constants"], **plain)
