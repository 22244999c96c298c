"""A weighted average of fits, whose intervals carry their disagreement."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, Shown, warning_lines
from bayes_adt.errors import warn
from bayes_adt.intervals import Posterior
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks, Finding
from bayes_adt.results.forecast import forecast
from bayes_adt.results.life import Life
from bayes_adt.spec.base import draw_count
from bayes_adt.spec.life.distributions import Pooled
from bayes_adt.spec.life.failure import Threshold, Use

if TYPE_CHECKING:
    import xarray as xr

_DRAWS = 4000
_WARNS_FROM = 0.1
"""A fit's own cautions are repeated if it has this much weight, or half that of the best."""


def _attributed(messages: Mapping[str, Sequence[str]]) -> list[str]:
    """Each message once, with the names of the fits that give it."""
    distinct = dict.fromkeys(message for each in messages.values() for message in each)
    return [
        f"{message} ({'; '.join(name for name in messages if message in messages[name])})"
        for message in distinct
    ]


@dataclass(frozen=True, eq=False, repr=False)
class Average(Shown):
    """The fits of a comparison, pooled: each gives draws in proportion to its weight."""

    fits: Mapping[str, Fit]
    weights: Mapping[str, float]
    random_seed: int

    method = "average"

    def _shares(self, draws: int) -> dict[str, int]:
        """Whole draws that sum to `draws`, for the fits that get any."""
        marks = np.round(np.cumsum([self.weights[name] for name in self.fits]) * draws).astype(int)
        return {
            name: int(n) for name, n in zip(self.fits, np.diff(marks, prepend=0), strict=True) if n
        }

    @cached_property
    def _parts(self) -> dict[str, Fit]:
        rng = np.random.default_rng(self.random_seed)
        size = min(_DRAWS, max(draw_count(fit.points) for fit in self.fits.values()))
        return {
            name: replace(
                self.fits[name],
                points=self.fits[name].parameter_draws(rng, count),
                intervals=Posterior(),
                sampled_effects=None,
            )
            for name, count in self._shares(size).items()
        }

    @property
    def data(self) -> Data:
        return next(iter(self.fits.values())).data

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self._parts.values())

    def _heeded(self) -> list[str]:
        least = min(_WARNS_FROM, max(self.weights.values()) / 2)
        return [
            n for n, fit in self._parts.items() if self.weights[n] >= least or not fit.converged
        ]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(_attributed({name: self.fits[name].warnings for name in self._heeded()}))

    def check(self, *, threshold: float | str | None = None, at: Use = None) -> Checks:
        """As a fit's `check`, on the fits that carry weight.

        A finding is a problem if it is one for any of them, and has the words of the weightiest.
        """
        names = sorted(self._heeded(), key=lambda name: -self.weights[name])
        each = {name: self.fits[name].check(threshold=threshold, at=at) for name in names}
        found = []
        for finding in each[names[0]]:
            failed = [name for name in names if each[name][finding.name].problem]
            source, *others = failed or names[:1]
            also = f"; it fails for {len(others)} more with weight" * bool(others)
            message = f"{each[source][finding.name].message} ({source}{also})"
            found.append(Finding(finding.name, bool(failed), message))
        return Checks(found)

    def life(self, *, threshold: float | str, at: Use = None) -> Life:
        """As a fit's `life`."""
        life = self.life_of(Threshold.of(threshold), at)
        warn(life.warnings)
        return life

    def life_of(self, threshold: Threshold, at: Use) -> Life:
        lives = {
            name: fit.life_of(fit.problem.threshold(threshold), at)
            for name, fit in self._parts.items()
        }

        def cautions(_: Life) -> list[str]:
            # The whole fit has the draws that its cautions need; its share here may not.
            whole = {name: self.fits[name].life_of(threshold, at) for name in self._heeded()}
            return _attributed({name: life.cautions(life) for name, life in whole.items()})

        def parameters(ci_prob: float) -> pd.DataFrame:
            return pd.concat({name: self.fits[name].summary(ci_prob=ci_prob) for name in lives})

        return replace(
            next(iter(lives.values())),
            method=self.method,
            converged=self.converged,
            distribution=Pooled([life.distribution for life in lives.values()]),
            log_acceleration=lambda test: np.concatenate(
                [each.log_acceleration(test) for each in lives.values()]
            ),
            _parameters=parameters,
            cautions=cautions,
            _cache={},
        )

    def forecast(self, data: Data, hidden: Array, draws: int, rng: np.random.Generator) -> Array:
        return np.hstack(
            [
                forecast(self.fits[name], data, hidden, n, rng)
                for name, n in self._shares(draws).items()
            ]
        )

    def _pooled(self) -> "xr.Dataset":
        """Each draw's model, by its place in `fits`, and the parameters that all share."""
        import xarray as xr

        parts = self._parts
        names = [
            n
            for n in next(iter(parts.values())).estimates
            if all(n in fit.estimates for fit in parts.values())
        ]
        draws = {
            name: np.concatenate([fit.points[name] for fit in parts.values()]) for name in names
        }
        draws["model"] = np.concatenate(
            [np.full(draw_count(fit.points), list(self.fits).index(n)) for n, fit in parts.items()]
        )
        return xr.Dataset(
            {name: Posterior().labelled(values, name) for name, values in draws.items()}
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every fit and its weight to one netCDF file, which `bayes_adt.load` reads."""
        from bayes_adt.results.storage.layout import save

        save(self, path)

    def blocks(self) -> list[Block]:
        weights: Any = pd.Series(self.weights).map("{:.2f}".format)
        return ["Average of models", weights.to_frame("weight"), *warning_lines(self.warnings)]
