"""Saved fits, as the public classes."""

import os
from collections.abc import Sequence
from typing import Any

from bayes_adt.errors import warn
from bayes_adt.models.fit import Fit
from bayes_adt.models.kinds import KINDS
from bayes_adt.results.storage import layout
from bayes_adt.spec.shapes import Shape


def opened(
    path: str | os.PathLike[str], shapes: Sequence[Shape] = ()
) -> tuple[Fit, dict[str, Any]]:
    """The fit, and the file's whole description."""
    result, description = layout.opened(path, KINDS, shapes)
    return Fit(result.members, result.weights, result.random_seed, result.competing), description


def load(path: str | os.PathLike[str], *, shape: Shape | Sequence[Shape] = ()) -> Fit:
    """Open a saved fit or average. No code in the file is run, so pass any `CustomShape` again.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("nelson")
    >>> study.model.fit(study.data, method="mle").save("nelson.nc")
    >>> adt.load("nelson.nc").method
    'mle'
    """
    fit = opened(path, [shape] if isinstance(shape, Shape) else shape)[0]
    warn(fit.warnings)
    return fit
