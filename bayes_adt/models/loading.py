"""Saved fits, as the public classes."""

import os
from collections.abc import Sequence

from bayes_adt.curves.shapes import Shape
from bayes_adt.models.fit import Fit
from bayes_adt.models.kinds import KINDS
from bayes_adt.storage import layout
from bayes_adt.warning import warn


def opened(path: str | os.PathLike[str], shapes: Sequence[Shape] = ()) -> Fit:
    """`load`, with the warnings left in the fit."""
    return Fit(layout.opened(path, KINDS, shapes))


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
    fit = opened(path, [shape] if isinstance(shape, Shape) else shape)
    warn(fit.warnings)
    return fit
