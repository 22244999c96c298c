"""`Question`: all that is asked of a fit, apart from the fit itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

from bayes_adt.data.environment import Use
from bayes_adt.data.failure_data import FailureData
from bayes_adt.lifetimes.failure import GivenThreshold
from bayes_adt.models.fit import Fit
from bayes_adt.results.life import Life
from bayes_adt.studies.schema import Requirement, ReturnsTable, Table, WarrantyTable
from bayes_adt.use.spells import with_levels


@dataclass(frozen=True, kw_only=True)
class Question:
    threshold: GivenThreshold = None
    at: Use = None
    options: Mapping[str, Any] = field(default_factory=dict)
    """Of a fit's `life`."""
    ci_prob: float = 0.95
    requirement: Requirement | None = None
    returns: ReturnsTable | None = None
    warranty: WarrantyTable | None = None
    field_returns: FailureData | None = None
    TABLES: ClassVar[dict[str, type[Table]]] = {
        "requirement": Requirement,
        "returns": ReturnsTable,
        "warranty": WarrantyTable,
    }
    """The fields that are a study file's tables."""

    @classmethod
    def saved_with(cls, fit: Fit) -> "Question":
        known = {each.name for each in fields(cls)}
        saved = {
            name: each for name, each in fit.question.items() if name in known and each is not None
        }
        tables: Any = {
            name: cls.TABLES[name](**saved[name]) for name in cls.TABLES.keys() & saved.keys()
        }
        return cls(**saved | tables)

    def to_save(self) -> dict[str, Any]:
        """Plain values, but for the use and the field's returns."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        return own | {name: own[name] and own[name].given() for name in self.TABLES}

    @property
    def target(self) -> str:
        """The figure that matters most."""
        return self.requirement.target if self.requirement else "B50"

    def of_base(self) -> "Question | None":
        """The same question of the use that the requirement is relative to, if any."""
        levels = self.requirement and self.requirement.relative_to
        if not levels:
            return None
        return replace(self, at=with_levels(self.at, lambda use: {**use, **levels}))

    def for_another_model(self) -> "Question":
        """With only the options that every kind of model takes."""
        options = {key: value for key, value in self.options.items() if key == "min_exponent"}
        return replace(self, options=options)

    def life_by(self, fit: Fit) -> Life:
        """The options suit one model, fitted as a whole."""
        options = {} if fit.method in ("two_stage", "average") else self.options
        return fit.life_of(self.threshold, self.at, **options)
