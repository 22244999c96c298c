"""Shapes of the mean degradation path, as functions of a unit's age u = ∫ dt / θ."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.curves import spline
from bayes_adt.errors import one_of
from bayes_adt.numerics import solve_rising
from bayes_adt.parameters.space import Parameter

_YOUNGEST = -14.0
"""The least log age at which single precision tells a curve from its start."""


class Shape:
    """A mean path. A subclass gives `curve` and, where it has a closed form, `log_age_of`.

    Besides the shape's own parameters, `p` holds `initial`, `sign` (1 for a rising path, −1 for
    a falling one) and `path_scale`.
    """

    name: str
    relative: bool = True
    """True if `curve` is the fraction left of a falling path, whose reciprocal is the rising one.
    False if it is the distance from the initial value."""
    rises: ClassVar[bool] = False
    """Whether a relative shape rises when nothing says otherwise."""
    without_spline: str | None = None
    """For a flexible shape, the name of the shape that it departs from."""

    @property
    def scaled(self) -> bool:
        """Whether the curve has the fixed factor `path_scale`."""
        return not self.relative

    def spline_parameters(self) -> list[Parameter]:
        """Parameters that are the same for all units and conditions."""
        return []

    def equivalent_log_age(
        self, xp: Backend, log_age: Tensor, before: Values, after: Values
    ) -> Tensor:
        """The log age at which the path `after` has the damage of the path `before`."""
        reached = self.curve(xp, xp.maximum(log_age, _YOUNGEST), before)
        return self.log_age_of(xp, reached, after)

    def typical(self, change: float) -> Mapping[str, float]:
        """A typical value of each (positive) parameter, for readings that move by `change`."""
        return {}

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        raise NotImplementedError

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        """The inverse of `curve`. This one searches for it, and is for NumPy alone."""
        p = {name: p[name] for name in ("path_scale", *self.typical(1.0)) if name in p}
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
            log_age = np.where(curve > 0, self.log_age_of(NUMPY, curve, p), np.inf)
        return np.where(distance <= 0, -np.inf, np.where(np.isnan(log_age), np.inf, log_age))

    def __repr__(self) -> str:
        return repr(self.name)


class WithExponent(Shape):
    """A shape that depends on the damage u^β."""

    def typical(self, change: float) -> Mapping[str, float]:
        return {"exponent": 1.0}

    def damage(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return xp.exp(p["exponent"] * log_age)

    def equivalent_log_age(
        self, xp: Backend, log_age: Tensor, before: Values, after: Values
    ) -> Tensor:
        return log_age * before["exponent"] / after["exponent"]


class WeibullExponential(WithExponent):
    name = "weibull_exponential"

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return xp.exp(-self.damage(xp, log_age, p))

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        return xp.log(-xp.log(curve)) / p["exponent"]


class Hyperbolic(WithExponent):
    name = "hyperbolic"

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return 1 / (1 + self.damage(xp, log_age, p))

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        return xp.log(1 / curve - 1) / p["exponent"]

    def slow_at_limit(self, p: Values) -> Tensor:
        return p["exponent"] <= 1


class Exponential(Shape):
    name = "exponential"

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return xp.exp(-xp.exp(log_age))

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        return xp.log(-xp.log(curve))


class Linear(Shape):
    name, relative = "linear", False

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return p["path_scale"] * xp.exp(log_age)

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        return xp.log(curve / p["path_scale"])


class Power(WithExponent):
    name, relative = "power", False

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return p["path_scale"] * self.damage(xp, log_age, p)

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        return xp.log(curve / p["path_scale"]) / p["exponent"]


class Saturating(Shape):
    name, relative, scaled = "saturating", False, False

    def typical(self, change: float) -> Mapping[str, float]:
        return {"asymptote": 1.25 * change}

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return -p["asymptote"] * xp.expm1(-xp.exp(log_age))

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        return xp.log(-xp.log1p(-curve / p["asymptote"]))

    def equivalent_log_age(
        self, xp: Backend, log_age: Tensor, before: Values, after: Values
    ) -> Tensor:
        reached = self.curve(xp, xp.maximum(log_age, _YOUNGEST), before)
        return self.log_age_of(xp, xp.minimum(reached, (1 - 1e-6) * after["asymptote"]), after)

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

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        order = self._order(p)
        return xp.log(-xp.expm1(order * xp.log(curve)) / order)


class NthOrder(Paris):
    """Kinetics of order n: d(y/y0)/du = −(y/y0)^n. For n < 1 nothing is left at a finite age."""

    name, rises = "nth_order", False

    def typical(self, change: float) -> Mapping[str, float]:
        return {"order": 2.0}

    def _order(self, p: Values) -> Tensor:
        return 1 - p["order"] + 1e-12

    def slow_at_limit(self, p: Values) -> Tensor:
        return p["order"] >= 2


class Logarithmic(Shape):
    name, relative, scaled = "logarithmic", False, False

    def typical(self, change: float) -> Mapping[str, float]:
        return {"amplitude": change / 2}

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return p["amplitude"] * xp.log1p(xp.exp(log_age))

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        steps = curve / p["amplitude"]
        return steps + xp.log(-xp.expm1(-steps))


class Flexible(WithExponent):
    """`weibull_exponential`, with a spline in place of its line of log damage against log age.

    The damage at age 1 is `path_scale`, which a fit sets to a damage that the test reached.
    """

    name, scaled = "flexible", True
    without_spline = "weibull_exponential"

    def spline_parameters(self) -> list[Parameter]:
        return spline.parameters()

    def damage(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        return p["path_scale"] * xp.exp(spline.evaluate(xp, p["exponent"] * log_age, p))

    def curve(self, xp: Backend, log_age: Tensor, p: Values) -> Tensor:
        damage = self.damage(xp, log_age, p)
        return xp.exp(-damage) if self.relative else damage

    def log_age_of(self, xp: Backend, curve: Tensor, p: Values) -> Tensor:
        damage = -np.log(curve) if self.relative else curve
        return spline.inverse(np.log(damage / p["path_scale"]), p) / p["exponent"]


class FlexiblePower(Flexible):
    """The same for `power`: for paths that rise, or do not head for zero."""

    name, relative = "flexible_power", False
    without_spline = "power"


SHAPES: dict[str, Shape] = {
    shape.name: shape()
    for shape in (
        WeibullExponential,
        Hyperbolic,
        Exponential,
        Linear,
        Power,
        Saturating,
        Paris,
        NthOrder,
        Logarithmic,
        Flexible,
        FlexiblePower,
    )
}


def as_shape(shape: str | Shape) -> Shape:
    """Look a shape up by name."""
    if isinstance(shape, Shape):
        return shape
    one_of("shape", shape, SHAPES)
    return SHAPES[shape]
