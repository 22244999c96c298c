"""The parametric bootstrap: percentile intervals from refits to simulated data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.draws import Draws
from bayes_adt.errors import InputError, whole
from bayes_adt.intervals import Bootstrap
from bayes_adt.parallel import run_all, seeds
from bayes_adt.warning import (
    not_converged,
)

LEAST_RESAMPLES = 20


def resampled(
    fit: Draws,
    refit: Callable[[int], Array | None],
    count: int,
    *,
    progressbar: bool = False,
    cores: int | None = 1,
    client: Any = None,
) -> Draws:
    """`fit` with bootstrap intervals. `refit(seed)` gives one resample's coordinates, or None."""
    tasks = seeds(fit.random_seed, whole("bootstrap", count, LEAST_RESAMPLES))
    label = "Bootstrap" if progressbar else None
    results = run_all(refit, tasks, label=label, cores=cores, client=client)
    found = [result for result in results if result is not None]
    if not found:
        raise InputError("No bootstrap resample could be fitted. Use a simpler model.")
    messages, failed = fit.messages, count - len(found)
    if failed:
        text = (
            f"{failed} of {count} bootstrap resamples could not be fitted. The intervals rest on "
            "the others, and may be too narrow."
        )
        messages += (not_converged(text) if failed > 0.1 * count else text,)
    space = fit.space
    points = np.column_stack([space.coordinates(fit.points)[:, 0], *found])
    return replace(
        fit,
        diagnostics={**fit.diagnostics, "resamples": count, "failed_resamples": failed},
        points=space.values(points),
        intervals=Bootstrap(),
        messages=messages,
    )
