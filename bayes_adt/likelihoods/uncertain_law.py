"""What the robust models of wear and of life tests share: a stress law that may be wrong."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

from bayes_adt.backend import Tensor
from bayes_adt.errors import InputError, one_of
from bayes_adt.parameters import corpus, released_law
from bayes_adt.parameters.departure import Departure, knots_among
from bayes_adt.parameters.predictor import LawError
from bayes_adt.parameters.space import Parameter
from bayes_adt.parameters.tested_levels import Levels, ranges_of
from bayes_adt.structure.base import Spec
from bayes_adt.structure.data_summary import Scales


@dataclass(frozen=True, repr=False)
class UncertainLaw(Spec):
    """The fields are documented in `RobustModel`."""

    _: KW_ONLY
    curvature: Sequence[str] | None = None  # type: ignore[assignment]
    product: str | None = None
    extrapolation: bool = True
    tested_range: Levels = field(default_factory=dict)
    knots: Levels = field(default_factory=dict)
    released_law: bool = False

    def settle_law_options(self) -> None:
        """For `__post_init__`, before the other options are put in their standard form."""
        if self.product is not None:
            one_of("product", self.product, corpus.PRODUCTS)
        if not isinstance(self.extrapolation, bool):
            raise InputError(f"extrapolation is True or False, not {self.extrapolation!r}.")
        self.set_fields(
            tested_range={name: tuple(ends) for name, ends in self.tested_range.items()},
            knots={name: tuple(levels) for name, levels in self.knots.items()},
        )
        names = [*self.fixed, *self.priors]
        self.set_fields(released_law=self.released_law or released_law.is_named_in(names))
        if self.curvature is None:
            self.set_fields(curvature=self._bent_by(names))

    def _bent_by(self, names: Collection[str]) -> list[str]:
        """The stresses whose curvature is among the parameters `names`."""
        if not (self.allows_for_error and isinstance(self.stress, Mapping)):
            return []
        return [name for name in self.stress if {"curvature", f"curvature[{name}]"} & {*names}]

    def with_parameters(self, names: Collection[str]) -> Self:
        return replace(
            self,
            curvature=self.curvature or self._bent_by(names),
            released_law=self.released_law or released_law.is_named_in(names),
        )

    @property
    def product_priors(self) -> corpus.ProductPriors:
        raise NotImplementedError

    @property
    def law_error(self) -> LawError | None:
        if not (self.allows_for_error and self.extrapolation and self.stress):
            return None
        if self.released_law:
            return released_law.ErrorBeyondRange(self.law, self.tested_range)
        return Departure(self.law, self.knots)

    def tested_at(self, levels: Mapping[str, Tensor]) -> Self:
        if not self.allows_for_error:
            return self
        knots = {name: knots_among(self.law.stresses[name], each) for name, each in levels.items()}
        return replace(self, tested_range=ranges_of(levels), knots=knots)

    @property
    def knows_its_test(self) -> bool:
        return bool(self.tested_range if self.released_law else self.knots)

    def in_own_units(self, scales: Scales) -> Scales:
        """With each stress's usual span, so that no prior depends on how the ovens were spaced."""
        stresses = self.law.stresses
        spans = {name: stresses[name].usual_span(self.knots.get(name, ())) for name in stresses}
        products = [spans[one] * spans[other] for one, other in self.interactions]
        ranges = dict(zip(self.law.coefficients, [*spans.values(), *products], strict=True))
        return replace(scales, ranges=ranges)

    @property
    def error_parameters(self) -> list[Parameter]:
        return self.law_error.parameters(self.product_priors) if self.law_error else []
