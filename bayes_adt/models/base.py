"""`Model`: what every kind shares. A model is a specification and holds no data."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.data.plan import Plan
from bayes_adt.display import Block, Shown, condition, exact
from bayes_adt.errors import InputError, number, one_of, unknown
from bayes_adt.life.distributions import LifeDistribution
from bayes_adt.life.failure import Threshold
from bayes_adt.models import default_priors, defaults
from bayes_adt.models.defaults import Scales
from bayes_adt.models.families import NOISES, Family, Normal, reading_noise
from bayes_adt.models.observations import Observations
from bayes_adt.models.parameters import Parameter
from bayes_adt.models.population import Population, Vector, affine
from bayes_adt.priors import POSITIVE, Prior, Support
from bayes_adt.shapes import Shape, as_shape
from bayes_adt.stress import Stress, StressLaw

if TYPE_CHECKING:
    import xarray as xr

    from bayes_adt.inference.fit import Fit

_CONSTANTS = {"path_scale": 1.0, "noise_df": 4.0}
"""Parameters that are fixed unless the user says otherwise."""


@dataclass(frozen=True, repr=False)
class Model(Shown):
    """The options that every kind of model takes.

    Parameters
    ----------
    shape
        The mean path: "weibull_exponential", "hyperbolic", "exponential", "linear", "power",
        "saturating", "paris" or a `CustomShape`.
    stress
        For each stress column, its link ("arrhenius", "eyring", "power", "exponential") or a
        `Stress`. Temperatures are in °C unless a `Stress` says otherwise.
    interactions
        Pairs of stresses whose effects multiply.
    noise
        The distribution of a reading about the path: "normal", "lognormal" or "student_t".
    initial
        The reading at time zero: a number, "estimate" (one for all units) or "per_unit".
        By default it follows from the data.
    direction
        "falling" or "rising". By default it follows from the data.
    unit_effects
        True for the kind's usual effects, False for none, or the parameters that differ by unit.
    fixed
        Parameters whose value is known.
    priors
        Priors from `bayes_adt.priors`, by parameter name.
    reference
        The stress at which `time_scale` is stated. By default, the middle of the tested levels.
    """

    shape: str | Shape
    _: KW_ONLY
    stress: Mapping[str, str | Stress] = field(default_factory=dict)
    interactions: Sequence[Sequence[str]] = ()
    noise: str | None = "normal"
    initial: float | str | None = None
    direction: str | None = None
    unit_effects: bool | Sequence[str] = True
    fixed: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    reference: Mapping[str, float] | None = None

    kind: ClassVar[str]
    _noises: ClassVar[tuple[str | None, ...]] = tuple(NOISES)
    _has_paths: ClassVar[bool] = True
    """Whether a unit is read again and again."""

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        if not isinstance(self.stress, Mapping):
            raise InputError("stress maps each column to its link, as in {'celsius': 'arrhenius'}.")
        keep(
            "stress", {n: s if isinstance(s, Stress) else Stress(s) for n, s in self.stress.items()}
        )
        keep("interactions", tuple(tuple(pair) for pair in self.interactions))
        for pair in self.interactions:
            if len(set(pair)) != 2 or not set(pair) <= set(self.stress):
                raise InputError(f"An interaction names two of the model's stresses, not {pair}.")
        if self.noise not in self._noises:
            raise unknown(f"noise for kind {self.kind}", self.noise, map(str, self._noises))
        if self.direction is not None:
            one_of("direction", self.direction, ("falling", "rising"))
        if not isinstance(self.unit_effects, bool):
            names = self.unit_effects
            keep("unit_effects", (names,) if isinstance(names, str) else tuple(names))
        if self.reference is not None:
            keep("reference", self._law.condition(self.reference))

        fixed = dict(self.fixed)
        if "initial" in fixed:
            if self.initial not in (None, fixed["initial"]):
                raise InputError("Give the initial value once: in `initial` or in `fixed`.")
            keep("initial", fixed.pop("initial"))
        if isinstance(self.initial, str):
            one_of("initial", self.initial, ("estimate", "per_unit"))
        elif self.initial is not None:
            floor = 0 if self._shape.relative else -np.inf
            keep(
                "initial", number(f"The initial value of shape {self._shape}", self.initial, floor)
            )
        keep("fixed", fixed)
        self._check_parameters()

    def _check_parameters(self) -> None:
        """Spell out the names in `fixed` and `priors`, and check their values."""
        supports = {each.name: each.support for each in self._parameters(Scales())}
        supports |= dict.fromkeys(self._constants, POSITIVE)
        fixed = self._checked_values(self.fixed, supports)
        chosen = {self._full_name(name, supports): prior for name, prior in self.priors.items()}
        for name, prior in chosen.items():
            if not isinstance(prior, Prior):
                raise InputError(f"The prior on {name!r} must come from bayes_adt.priors.")
            if name in fixed or name == "path_scale":
                raise InputError(f"{name!r} is fixed, so it cannot also have a prior.")
            prior.on(name, supports[name])
        object.__setattr__(self, "fixed", fixed)
        object.__setattr__(self, "priors", chosen)

    def _checked_values(
        self, values: Mapping[str, float], supports: Mapping[str, Support]
    ) -> dict[str, float]:
        named = {self._full_name(name, supports): value for name, value in values.items()}
        return {name: number(repr(name), value, *supports[name]) for name, value in named.items()}

    @staticmethod
    def _full_name(name: str, known: Mapping[str, object]) -> str:
        """ "activation_energy" stands for "activation_energy[celsius]" if there is only one."""
        matches = [full for full in known if name in (full, full.partition("[")[0])]
        if len(matches) != 1:
            raise unknown("parameter", name, matches or known)
        return matches[0]

    # What a user calls. These are doors to the layers above, which do the work.

    def fit(
        self,
        data: Data,
        *,
        method: str = "bayes",
        random_seed: int | None = None,
        progressbar: bool = True,
        **options: Any,
    ) -> "Fit":
        """Fit the model to `data`.

        Parameters
        ----------
        method
            "bayes" (NUTS), "laplace" (the fast posterior), "auto" (the fast posterior, or NUTS
            where it cannot be trusted), "mle" or "two_stage".
        random_seed
            Makes the result repeatable.
        **options
            For "bayes": `draws`, `tune`, `chains`, `cores`, `target_accept`.
            For "laplace": `draws`, `start` (an earlier fit). "auto" takes those of both.
            For "mle" and "two_stage": `bootstrap` (a number of resamples, in place of the delta
            method); for "mle" also `cores` and `client` (Dask); for "two_stage" also
            `distribution` ("lognormal" or "weibull").
        """
        from bayes_adt.inference.methods import fit

        return fit(self, data, method, random_seed, progressbar, options)

    def to_pymc(self, data: Data) -> Any:
        """This model on `data` as a plain `pymc.Model`, to inspect, sample or extend."""
        from bayes_adt.inference.methods import to_pymc

        return to_pymc(self, data)

    def simulate(
        self,
        parameters: Mapping[str, float],
        design: Plan | Data | pd.DataFrame,
        *,
        random_seed: int | None = None,
    ) -> Data:
        """Simulate a test of new units.

        Parameters
        ----------
        parameters
            The population parameters, named as in a fit's summary. Correlations left out are 0.
        design
            A `Plan`; `Data`, whose layout is copied; or a DataFrame with the columns "unit",
            "time" and one for each stress.
        """
        from bayes_adt.models.simulation import simulate

        return simulate(self, parameters, design, np.random.default_rng(random_seed))

    def prior_predictive(
        self, data: Data, *, draws: int = 500, random_seed: int | None = None
    ) -> "xr.Dataset":
        """Parameters drawn from the priors, and readings simulated from them on `data`'s layout."""
        from bayes_adt.models.simulation import prior_predictive

        return prior_predictive(self, data, draws, np.random.default_rng(random_seed))

    # The parts of the specification.

    @cached_property
    def _shape(self) -> Shape:
        return as_shape(self.shape)

    @property
    def _law(self) -> StressLaw:
        stresses: Any = self.stress
        pairs: Any = self.interactions
        return StressLaw(stresses, pairs, self.reference or {})

    @property
    def _sign(self) -> float:
        if self.direction is None:
            return 1.0 if self._shape.rises or not self._shape.relative else -1.0
        return 1.0 if self.direction == "rising" else -1.0

    @property
    def _constants(self) -> dict[str, float]:
        used = {
            "path_scale": not (self._shape.relative or self._shape.bounded),
            "noise_df": self.noise == "student_t",
        }
        return {name: value for name, value in _CONSTANTS.items() if used[name]}

    def _known(self) -> dict[str, float]:
        """Every value that is not estimated."""
        constants = {name: v for name, v in self._constants.items() if name not in self.priors}
        initial = {"initial": self.initial} if isinstance(self.initial, float) else {}
        return {"sign": self._sign, **constants, **initial, **self.fixed}

    def _usual_effects(self) -> tuple[str, ...]:
        """The parameters that can differ by unit, and by default do."""
        raise NotImplementedError

    @cached_property
    def _population(self) -> Population:
        effects = usual = self._usual_effects()
        if self.unit_effects is not True:
            wanted = self.unit_effects or ()
            for name in wanted:
                one_of("unit effect", name, usual)
            effects = tuple(name for name in usual if name in wanted or name == "initial")
        return self._with_effects(effects)

    def _with_effects(self, effects: tuple[str, ...]) -> Population:
        return Population(effects, frozenset(() if self._shape.relative else ["initial"]))

    def _pooled_in_two_stage(self) -> set[str]:
        """The shape's parameters that the units' least-squares curves have in common."""
        return set(self._shape.typical(1.0)) - set(self._population.effects)

    def _parameters(self, scales: Scales) -> list[Parameter]:
        """Every parameter that can be estimated, with its default prior."""
        path = default_priors.of_path(
            self._shape, self._law, not isinstance(self.initial, float), scales
        )
        return path + self._spread_parameters(scales) + self._noise_parameters(scales)

    def _spread_parameters(self, scales: Scales) -> list[Parameter]:
        return default_priors.of_spreads(self._population, scales)

    def _noise_parameters(self, scales: Scales) -> list[Parameter]:
        return default_priors.of_noise(self.noise, "noise_df" in self.priors, scales)

    # The model's view of the data.

    def _varying_initial(self, data: Data) -> str:
        """The default for `initial` when it is not one known number."""
        baseline = defaults.at_time_zero(data)
        only_noise = baseline.size > 1 and baseline.std() < 1.5 * defaults.roughness(data)
        return "estimate" if only_noise else "per_unit"

    def _settled(self, data: Data) -> "Model":
        """Check that the data suit this kind, and take from them whatever else it needs."""
        return self

    def _settled_for(self, parameters: dict[str, float], rows: Data) -> "Model":
        """The same, for a simulation from `parameters` on the layout `rows`."""
        return self

    def _usable(self, data: Data) -> tuple[Array, list[str]]:
        """Which rows enter the likelihood, and notes on the readings that do not."""
        baseline = defaults.at_time_zero(data)
        if not (baseline.size and np.all(baseline == self.initial)):
            return data.measured, []
        return data.measured & (data.time > 0), [
            f"The {baseline.size:,} readings at time zero all equal {exact(baseline[0])}, so they "
            "set the initial value and do not count as evidence about the noise."
        ]

    @property
    def _time_zero_counts(self) -> bool:
        """Whether a planned reading at time zero would enter the likelihood."""
        return not (self._has_paths and isinstance(self.initial, float))

    def _without_batches(self) -> "Model":
        """The model of a test that has no batches, as a plan has none."""
        return self

    def _observations(self, data: Data, use: Array) -> Observations:
        return Observations.of(data, self._law, use)

    def _unit_labels(self, data: Data) -> Array:
        return data.labels

    # The formulas.

    def _effects(self, xp: Backend, obs: Observations, p: Values, z: Vector) -> Vector:
        """Unit effects from standard ones."""
        population = self._population
        centres = population.centres(xp, p, obs.log_slowing(xp, self._law, p))
        return affine(centres, population.factor(xp, p), z)

    def _by_unit(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Values:
        """Each unit's own parameters. The time scale is given by its log, "log_time_scale"."""
        named = dict(zip(self._population.effects, effects, strict=True))
        if (log_scale := named.get("time_scale")) is None:
            log_scale = xp.log(p["time_scale"]) + obs.log_slowing(xp, self._law, p)
        own = self._population.natural(xp, effects)
        return {**{n: v for n, v in own.items() if n != "time_scale"}, "log_time_scale": log_scale}

    def _path(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Values:
        """The parameters at each reading, with the path's value there as "mean"."""
        own = self._by_unit(xp, obs, p, effects)
        at = {**p, **{name: xp.take(value, obs.unit) for name, value in own.items()}}
        log_age = obs.log_exposure(xp, self._law, p) - at["log_time_scale"]
        return {**at, "mean": self._shape.mean(xp, log_age, at)}

    def _observed(self, obs: Observations) -> Array:
        """The values that `_family` describes."""
        return obs.value

    def _family(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Family:
        """The distribution of each observed value, given the effects and earlier readings."""
        return reading_noise(xp, str(self.noise), self._path(xp, obs, p, effects)["mean"], p)

    def _log_likelihood(self, obs: Observations, p: Values, effects: Vector) -> Array:
        """The log likelihood of each unit, given its effects."""
        family, y = self._family(NUMPY, obs, p, effects), NUMPY.rows(self._observed(obs))
        each = family.log_density(y)
        if obs.censored is not None and isinstance(family, Normal):
            side = NUMPY.rows(obs.censored)
            each = np.where(side == 0, each, family.log_tail(y, side))
        total = obs.sum_by_unit(each)
        if obs.scatter is not None:
            total = total - NUMPY.rows(obs.sum_by_unit(obs.scatter)) / (2 * p["noise"] ** 2)
        return total

    def _sample(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        history: Observations | None = None,
    ) -> Array:
        """Simulate the readings of `obs`, carrying on from those of `history`."""
        family = self._family(NUMPY, obs, p, effects)
        return family.draw(rng, (len(obs.unit), 1, draw_count(p, effects)))

    def _life(self, p: Values, threshold: Threshold, **options: Any) -> LifeDistribution:
        """The life distribution at the reference stress."""
        raise NotImplementedError

    def _log_failure_age(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        threshold: Threshold,
    ) -> Array:
        """Draw the log age at which each unit fails, given its readings."""
        own = {**p, **self._by_unit(NUMPY, obs, p, effects)}
        return self._shape.log_age_at(threshold.level(own["initial"]), own)

    def _derived(self, p: Values) -> dict[str, Tensor]:
        """The papers' coefficients: the rate of t^exponent, and its log's law in raw stress."""
        exponent, scale = p.get("exponent", 1.0), p.get("path_scale", 1.0)
        log_rate = np.log(scale) - exponent * np.log(p["time_scale"])
        derived = {"rate": np.exp(log_rate)}
        if self.stress:
            intercept, slopes = self._law.in_raw_stress(p)
            derived["log_rate_intercept"] = log_rate - exponent * intercept
            derived |= {f"log_rate_slope[{name}]": -exponent * b for name, b in slopes.items()}
        return derived

    @property
    def _title(self) -> str:
        return f"{self.kind}, {self._shape.name}"

    def blocks(self) -> list[Block]:
        stresses = ", ".join(f"{name} ({s.link})" for name, s in self._law.stresses.items())
        interactions = "".join(f", {a} × {b}" for a, b in self.interactions)
        initial = exact(self.initial) if isinstance(self.initial, float) else self.initial
        settings = {
            "stress": stresses + interactions or "none",
            "reference stress": condition(
                {n: float(f"{v:.4g}") for n, v in (self.reference or {}).items()}
            ),
            "direction": self.direction or "from the data",
            "initial value": initial or "from the data",
            "noise": self.noise or "none",
            "unit effects" if self._has_paths else "batch effects": ", ".join(
                self._population.effects
            )
            or "none",
            "fixed": condition(self.fixed),
            "priors": ", ".join(f"{name} {prior}" for name, prior in self.priors.items()),
        }
        shown = "; ".join(f"{name}: {text}" for name, text in settings.items() if text)
        return [f"Model: {self._title}; {shown}"]


def draw_count(p: Values, effects: Sequence[Tensor] = ()) -> int:
    """How many draws the parameters and effects hold."""
    return max(np.shape(value)[-1] if np.ndim(value) else 1 for value in (*p.values(), *effects))
