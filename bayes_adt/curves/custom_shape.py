"""A mean path that the user writes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, TensorBackend, Values, double_precision
from bayes_adt.curves.shapes import SHAPES, Shape
from bayes_adt.errors import InputError, number
from bayes_adt.tape import elementwise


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
        def function(age: Tensor, *values: Tensor) -> Tensor:
            return self.function(xp, age, **dict(zip(self.parameters, values, strict=True)))

        value = elementwise(function, xp.exp(log_age), *(p[name] for name in self.parameters))
        return value if self.relative else p["path_scale"] * value
