"""How each parameter depends on the condition: its link, its design columns and its group effects.

On the link's scale a parameter is its value at the reference condition, plus a coefficient times
each column, plus the effect of each group that the unit is in.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from bayes_adt.backend import Array, Backend, Tensor, Values
from bayes_adt.parameters.corpus import ProductPriors
from bayes_adt.parameters.groups import GroupEffect
from bayes_adt.parameters.space import Parameter
from bayes_adt.parameters.stress import StressLaw


@dataclass(frozen=True)
class Term:
    """One column of the design, by its place there, with the name of its coefficient."""

    place: int
    coefficient: str
    sort: Literal["law", "curvature", "slope", "shift", "error"]
    source: str = ""
    """The stress or the factor."""
    level: str = ""
    scale: str = ""
    """If the coefficient is a standard normal variable, the name of its scale."""

    def value(self, p: Values) -> Tensor:
        """What multiplies the column."""
        return p[self.coefficient] * p[self.scale] if self.scale else p[self.coefficient]


class ErrorTerm(NamedTuple):
    coefficient: str
    scale: str = ""


class LawError:
    """How log life may stray from the stress law: further terms of the time scale."""

    @property
    def terms(self) -> list[ErrorTerm]:
        raise NotImplementedError

    def columns(self, levels: Mapping[str, Tensor], size: int, in_use: bool) -> list[Array]:
        """One for each term."""
        raise NotImplementedError

    def parameters(self, learnt: ProductPriors) -> list[Parameter]:
        raise NotImplementedError

    def reach(self, name: str) -> float:
        """How far from the reference a stress goes on moving the parameters that vary with it."""
        return np.inf


@dataclass(frozen=True)
class Predictor:
    parameter: str
    additive: bool
    """Whether the link is the identity. Otherwise it is the logarithm."""
    terms: tuple[Term, ...] = ()
    groups: tuple[GroupEffect, ...] = ()

    def shift(self, p: Values, column: Callable[[int], Tensor]) -> Tensor:
        """The terms' sum, on the link's scale."""
        return sum((column(term.place) * term.value(p) for term in self.terms), 0.0)

    def moved(self, xp: Backend, value: Tensor, shift: Tensor) -> Tensor:
        return value + shift if self.additive else value * xp.exp(shift)


@dataclass(frozen=True, eq=False)
class Predictors:
    """The predictors that have terms or groups. The time scale's is always there, and first."""

    law: StressLaw
    varies: Mapping[str, Sequence[str]]
    curvature: Sequence[str]
    levels: Mapping[str, Sequence[str]]
    """Of each factor. The first is its reference."""
    groups: Sequence[GroupEffect]
    additive: Collection[str]
    error: LawError | None

    @cached_property
    def each(self) -> dict[str, Predictor]:
        terms = [Term(k, name, "law") for k, name in enumerate(self.law.coefficients)]
        for name in self.curvature:
            terms.append(Term(len(terms), f"curvature[{name}]", "curvature", name))
        for coefficient, scale in self.error.terms if self.error else ():
            terms.append(Term(len(terms), coefficient, "error", scale=scale))
        each, first = {}, 0
        grouped = [group.parameter for group in self.groups if group.parameter]
        for name in dict.fromkeys(["time_scale", *self.varies, *grouped]):
            for source in self.varies.get(name, ()):
                if source in self.law.stresses and name != "time_scale":
                    terms.append(Term(len(terms), f"{name}_slope[{source}]", "slope", source))
                for level in self.levels.get(source, ())[1:]:
                    label = f"{name}_shift[{source}={level}]"
                    terms.append(Term(len(terms), label, "shift", source, level))
            own = tuple(group for group in self.groups if group.parameter == name)
            each[name] = Predictor(name, name in self.additive, tuple(terms[first:]), own)
            first = len(terms)
        return each

    @property
    def clock(self) -> Predictor:
        """The predictor of the time scale."""
        return self.each["time_scale"]

    @property
    def besides_clock(self) -> list[Predictor]:
        return [each for each in self.each.values() if each is not self.clock]

    @cached_property
    def terms(self) -> list[Term]:
        return [term for predictor in self.each.values() for term in predictor.terms]

    @cached_property
    def with_stress(self) -> list[Predictor]:
        """Those besides the time scale's that a change of stress moves."""
        return [each for each in self.besides_clock if any(t.sort == "slope" for t in each.terms)]

    def design(
        self, levels: Mapping[str, Tensor], size: int, in_use: bool = True
    ) -> tuple[Array, Array]:
        """A column for each term, and the time scale's offset, at `size` conditions.

        If not `in_use`, those are the conditions of a test.
        """
        matrix, offset = self.law.design(levels, size)
        main = dict(zip(self.law.stresses, matrix.T, strict=False))
        errors = iter(self.error.columns(levels, size, in_use) if self.error else ())

        def column(term: Term) -> Array:
            if term.sort == "error":
                return next(errors)
            if term.sort == "shift":
                return np.broadcast_to(np.asarray(levels[term.source], object) == term.level, size)
            if term.sort == "curvature":
                return main[term.source] ** 2
            reach = self.error.reach(term.source) if self.error else np.inf
            # A link's transform falls as stress rises, and a slope is by rising stress.
            return np.clip(-main[term.source], -reach, reach)

        more = [column(term) for term in self.terms[matrix.shape[1] :]]
        return np.column_stack([matrix, *more]) if more else matrix, offset

    def shifts(self, p: Values, levels: Mapping[str, Tensor], size: int = 1) -> dict[str, Tensor]:
        """How far each parameter is from its reference value at `levels`, on its link's scale."""
        matrix, offset = self.design(levels, size)
        found = {name: each.shift(p, matrix.T.__getitem__) for name, each in self.each.items()}
        return found | {"time_scale": found["time_scale"] + offset}
