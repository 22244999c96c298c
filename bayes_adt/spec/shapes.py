"""Shapes of the mean degradation path, as functions of a unit's age u = ∫ dt / θ."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, TensorBackend, Values, double_precision
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.numerics import solve_rising


class Shape:
    """A mean path. A subclass gives `curve` and, where it has a closed form, `log_age_of`.

    Besides the shape's own parameters, `p` holds `initial`, `sign` (1 for a rising path, −1 for
    a falling one) and `path_scale`.
    """

    name: str
    relative: bool = True
    """True if `curve` is the fraction left of a falling path, whose reciprocal is the rising one.
    False if it is the distance from the initial value."""
    bounded: bool = False
    """True if the path levels off in either direction."""
    rises: ClassVar[bool] = False
    """Whether a relative shape rises when nothing says otherwise."""

    def typical(self, change: float) -> Mapping[str, float]:
        """A typical value of each (positive) parameter, for readings that move by `change`."""
        return {}

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        raise NotImplementedError

    def log_age_of(self, curve: Array, p: Values) -> Array:
        """The inverse of `curve`."""
        target, *arrays = np.broadcast_arrays(curve, *p.values())
        flat = {name: array.ravel() for name, array in zip(p, arrays, strict=True)}
        targets, way = target.ravel(), -1.0 if self.relative else 1.0

        def excess(log_age: Array, which: Array) -> Array:
            these = {name: array[which] for name, array in flat.items()}
            return way * (self.curve(NUMPY, log_age, these) - targets[which])

        return solve_rising(excess, np.zeros(target.size)).reshape(target.shape)

    def least_to_reach(self, level: Array, p: Values) -> Mapping[str, Array]:
        """The parameter, if any, that must exceed a bound for the path to reach `level`."""
        return {}

    def slow_at_limit(self, p: Values) -> Tensor:
        """Whether the time to reach a level spread evenly near the path's limit has no mean."""
        return False

    def check_for_pymc(self) -> None:
        """Refuse a shape that PyTensor cannot differentiate."""

    def mean(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        """The mean reading."""
        curve = self.curve(xp, log_age, p)
        if not self.relative:
            return p["initial"] + p["sign"] * curve
        return p["initial"] * curve if p["sign"] < 0 else p["initial"] / curve

    def log_age_at(self, level: Tensor, p: Values) -> Array:
        """Log age at which the mean reaches `level`: −inf if it starts beyond, +inf if never."""
        distance = np.asarray(p["sign"] * (level - p["initial"]), float)
        with np.errstate(all="ignore"):
            curve = np.divide(level, p["initial"]) ** -p["sign"] if self.relative else distance
            log_age = np.where(curve > 0, self.log_age_of(curve, p), np.inf)
        return np.where(distance <= 0, -np.inf, np.where(np.isnan(log_age), np.inf, log_age))

    def __repr__(self) -> str:
        return repr(self.name)


class WithExponent(Shape):
    """A shape that depends on the damage u^β."""

    def typical(self, change: float) -> Mapping[str, float]:
        return {"exponent": 1.0}

    def damage(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return xp.exp(p["exponent"] * log_age)


class WeibullExponential(WithExponent):
    name = "weibull_exponential"

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return xp.exp(-self.damage(xp, log_age, p))

    def log_age_of(self, curve: Array, p: Values) -> Array:
        return np.log(-np.log(curve)) / p["exponent"]


class Hyperbolic(WithExponent):
    name = "hyperbolic"

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return 1 / (1 + self.damage(xp, log_age, p))

    def log_age_of(self, curve: Array, p: Values) -> Array:
        return np.log(1 / curve - 1) / p["exponent"]

    def slow_at_limit(self, p: Values) -> Tensor:
        return p["exponent"] <= 1


class Exponential(Shape):
    name = "exponential"

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return xp.exp(-xp.exp(log_age))

    def log_age_of(self, curve: Array, p: Values) -> Array:
        return np.log(-np.log(curve))


class Linear(Shape):
    name, relative = "linear", False

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return p["path_scale"] * xp.exp(log_age)

    def log_age_of(self, curve: Array, p: Values) -> Array:
        return np.log(curve / p["path_scale"])


class Power(WithExponent):
    name, relative = "power", False

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return p["path_scale"] * self.damage(xp, log_age, p)

    def log_age_of(self, curve: Array, p: Values) -> Array:
        return np.log(curve / p["path_scale"]) / p["exponent"]


class Saturating(Shape):
    name, relative, bounded = "saturating", False, True

    def typical(self, change: float) -> Mapping[str, float]:
        return {"asymptote": 1.25 * change}

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return -p["asymptote"] * xp.expm1(-xp.exp(log_age))

    def log_age_of(self, curve: Array, p: Values) -> Array:
        return np.log(-np.log1p(-curve / p["asymptote"]))

    def least_to_reach(self, level: Array, p: Values) -> Mapping[str, Array]:
        return {"asymptote": p["sign"] * (level - p["initial"])}


class Paris(Shape):
    """Paris' law, da/du = a0·(a/a0)^(m/2). For m > 2 the crack runs away at a finite age."""

    name, rises = "paris", True

    def typical(self, change: float) -> Mapping[str, float]:
        return {"paris_exponent": 3.0}

    def _order(self, p: Values) -> Tensor:
        # The nudge steps over the removable singularity at m = 2.
        return p["paris_exponent"] / 2 - 1 + 1e-12

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        order = self._order(p)
        return xp.exp(xp.log1p(xp.maximum(-order * xp.exp(log_age), 1e-12 - 1)) / order)

    def log_age_of(self, curve: Array, p: Values) -> Array:
        order = self._order(p)
        return np.log(-np.expm1(order * np.log(curve)) / order)


@dataclass(frozen=True, repr=False, eq=False)
class CustomShape(Shape):
    """A mean path of your own.

    Parameters
    ----------
    name
        The name shown in results.
    function
        `function(xp, age, **parameters)`, built from arithmetic and the functions of `xp`
        (`xp.exp`, `xp.log1p`, `xp.erf`, `xp.where` and so on), each age on its own. It must rise
        from 0 at age 0: the path is `initial ± path_scale * function`.
    parameters
        A typical value of each parameter. All are positive.
    relative
        If true, `function` instead falls from 1, and the path is `initial * function`.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> def creep(xp, age, exponent):
    ...     return xp.log1p(age**exponent)
    >>> adt.PathModel(adt.CustomShape("creep", creep, parameters={"exponent": 1.0})).shape
    'creep'
    """

    name: str
    function: Callable[..., Tensor]
    parameters: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    relative: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.name in SHAPES:
            raise InputError(f"{self.name!r} is a built-in shape: give yours another name.")
        for name, value in self.parameters.items():
            number(f"The typical value of {name!r}", value, above=0)
        try:
            values = self._tried(np.array([-300.0, -6.0, -3.0, -1.0, 0.0]))
        except Exception as error:  # The user's function may raise anything.
            raise self._refusal("cannot be used", error) from error
        moved = 1 - values if self.relative else values
        if not (abs(moved[0]) < 1e-6 and np.all(np.diff(moved) >= 0) and moved[-1] > 0):
            way = "fall from 1" if self.relative else "rise from 0"
            raise InputError(f"The function of shape {self.name!r} must {way} as age grows.")

    def _tried(self, log_ages: Array) -> Array:
        """The curve at `log_ages`, tried in each way that the NumPy methods call it."""
        p = {"path_scale": 1.0, **self.parameters}
        values = np.asarray(self.curve(NUMPY, log_ages, p), float)
        singly = [self.curve(NUMPY, each, p) for each in log_ages[:, None]]
        draws = {name: np.full(2, float(value)) for name, value in p.items()}
        together = self.curve(NUMPY, log_ages[:, None, None], draws)
        for other in (np.ravel(singly), together[:, 0, -1]):
            if other.shape != values.shape or not np.allclose(other, values, equal_nan=True):
                raise ValueError("its value at one age depends on the other ages")
        return values

    def check_for_pymc(self) -> None:
        try:
            with double_precision():
                xp = TensorBackend()
                inputs = {name: xp.dvector() for name in ("path_scale", *self.parameters)}
                curve = self.curve(xp, log_age := xp.dvector(), inputs)
                xp.grad(curve.sum(), [log_age, *inputs.values()], disconnected_inputs="ignore")
        except Exception as error:  # The user's function may raise anything.
            raise self._refusal("suits 'laplace' and 'mle', but not PyMC", error) from error

    def _refusal(self, verdict: str, error: Exception) -> InputError:
        return InputError(
            f"The function of shape {self.name!r} {verdict}: {type(error).__name__}: {error}. "
            "Write it as function(xp, age, ...) with arithmetic and the element-wise functions of "
            "`xp`, such as xp.exp, xp.log1p, xp.erf, and xp.where in place of `if`."
        )

    def typical(self, change: float) -> Mapping[str, float]:
        return self.parameters

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        value = self.function(xp, xp.exp(log_age), **{name: p[name] for name in self.parameters})
        return value if self.relative else p["path_scale"] * value


SHAPES: dict[str, Shape] = {
    shape.name: shape()
    for shape in (WeibullExponential, Hyperbolic, Exponential, Linear, Power, Saturating, Paris)
}


def as_shape(shape: str | Shape) -> Shape:
    """Look a shape up by name."""
    if isinstance(shape, Shape):
        return shape
    one_of("shape", shape, SHAPES)
    return SHAPES[shape]
