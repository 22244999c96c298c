"""A fit's doubtful rows: their table, and the data on which the answer might be another."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_adt.data.dataset import Data
from bayes_adt.likelihoods.robust import RobustSpec
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.life import Life
from bayes_adt.screening.outliers import MISSING_CODE
from bayes_adt.structure.base import Spec
from bayes_adt.warning import Severity, typed

_MATTERS = 1.1
"""The factor between two lives from which both are given."""


def table_of(fitted: FittedModel) -> pd.DataFrame:
    data = fitted.data.as_read
    found = fitted.problem.suspects()
    rows = np.array([each.row for each in found], int)
    of_one_unit = [each.kind != "gauge_shift" and bool(data.columns.unit) for each in found]
    table = {
        "row": data.row_numbers[rows],
        "unit": np.where(of_one_unit, data.labels[data.unit[rows]], ""),
        "time": data.time[rows],
        "value": data.value[rows],
        "reason": np.array([each.reason for each in found], object),
    }
    sheet = {} if data.source_sheet is None else {"sheet": data.source_sheet[rows]}
    return pd.DataFrame(table | sheet).drop_duplicates(ignore_index=True)


def treatments(fitted: FittedModel) -> Iterator[tuple[str, Spec, Data]]:
    """Each other way to treat the suspects: in words, and as the model and data to fit."""
    model, used, given = fitted.model, fitted.data, fitted.data.as_read
    wild = fitted.problem.suspects("outlier")
    codes = [each.row for each in wild if each.reason == MISSING_CODE]
    # A code is no reading, so no answer rests on it.
    if isinstance(model, RobustSpec) and model.sets_aside and len(codes) < len(wild):
        keeping = replace(model, wild_readings="keep")
        yield "With the wild readings kept", keeping, given.set_aside(codes)
    rows = [
        each.row
        for each in fitted.problem.suspects("outlier", "collapse")
        if used.measured[each.row]
    ]
    units = [given.unit[each.row] for each in fitted.problem.suspects("misplaced")]
    if rows or units:
        rest = used.set_aside(rows)
        yield "Without the suspects", model, rest.select(~np.isin(rest.unit, units))


def disagreement(treatment: str, life: Life, other: Life | None) -> Iterator[str]:
    """The other answer, if it is another. None stands for a fit that failed."""
    if other is None or not other.converged:
        yield typed(f"{treatment}, the model cannot be fitted.", "other answer")
        return
    pairs = {name: (life.estimate(name), other.estimate(name)) for name in ("B10", "B50")}
    if any(not b[0] / _MATTERS <= a[0] <= b[0] * _MATTERS for a, b in pairs.values()):
        changes = (f"{name} is {b}, not {a}" for name, (a, b) in pairs.items())
        text = f"{treatment}, {'; '.join(changes)}. Check those rows before you quote either."
        yield typed(text, "other answer", Severity.DECISIVE)
