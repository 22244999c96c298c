"""The keys of a study file."""

import datetime
import inspect
import typing
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from bayes_adt.errors import InputError, number, unknown
from bayes_adt.lifetimes.failure import Target
from bayes_adt.planning.demonstration import demonstration_plan
from bayes_adt.planning.lab import Costs, Limits
from bayes_adt.readers.read import read
from bayes_adt.readers.read_environment import read_environment
from bayes_adt.returns.read_returns import read_returns
from bayes_adt.stopping.rule import StoppingRule

UNSETTLED = "?"
"""What `init` writes for a choice that only the user can make."""


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *left_out: str) -> dict[str, Any]:
        """The keys that the user wrote."""
        return self.model_dump(exclude_unset=True, exclude=set(left_out))


class Exclusion(Table):
    where: dict[str, float] = {}
    after: float | None = None


Level = float | int | str
"""A stress's number or a factor's label. A label that is a whole number needs no quotes."""


class Spell(Table):
    duration: float
    at: dict[str, Level]


def _table_of(function: Callable[..., object], *left_out: str, **own: Any) -> Any:
    """A table with the arguments of a function or a class, and with its `own` keys."""
    keys: Any = {
        name: (each.annotation, ... if each.default is each.empty else None)
        for name, each in inspect.signature(function).parameters.items()
        if name not in left_out
    }
    return create_model(function.__name__, __base__=Table, **(keys | own))


Selection = dict[str, str | float | list[str | float]]
_OF_FAILURES = (
    "lower",
    "upper",
    "cause",
    "failures",
    "survivors",
    "readouts",
    "survivor_time",
    "entry",
)
# The keys of both readers. A study checks that it has those of its own.
DataTable: Any = _table_of(
    read,
    "source",
    "stress",
    file=(str | list[str], ...),
    start=(str | datetime.datetime | datetime.date | None, None),
    select=(Selection, {}),
    exclude=(list[Exclusion], []),
    steps=(list[Spell], []),
    **dict.fromkeys(("time", "value", *_OF_FAILURES), (str | None, None)),
)


_OF_A_PLACE: Any = {
    "file": (str | None, None),
    "at": (dict[str, Level], {}),
    "add": (dict[str, float], {}),
    "starting": (str | float | None, None),
}
EnvironmentTable: Any = _table_of(read_environment, "source", **_OF_A_PLACE)
PlaceTable: Any = _table_of(read_environment, "source", share=(float, ...), **_OF_A_PLACE)


FieldReturnsTable: Any = _table_of(read_returns, "source", file=(str, ...))


def _by_time(units_by_time: Mapping[str, int]) -> dict[float, int]:
    """TOML's keys are text."""
    found: Counter[float] = Counter()
    for time, units in units_by_time.items():
        try:
            found[float(time)] += units
        except ValueError:
            raise InputError(f"The age {time!r} must be a number.") from None
    return found


class ReturnsTable(Table):
    in_service: int | dict[str, int] = {}
    """New units, or the units of each age. By default, the survivors of [field_returns]."""
    shipments: dict[str, int] = {}
    years: int = Field(default=5, ge=1, le=100)
    year: float | None = Field(default=None, gt=0)

    def by_age(self) -> dict[float, int]:
        if isinstance(self.in_service, int):
            return {0.0: self.in_service}
        return _by_time(self.in_service)

    def to_ship(self) -> dict[float, int]:
        return _by_time(self.shipments)


class StressTable(Table):
    link: str
    scale: str = "C"
    use: float | None = None
    reference: float | None = None


class FactorTable(Table):
    """A categorical factor, or the batch column."""

    use: str | int | None = None
    levels: list[str | int] = []


class ModelTable(Table):
    kind: str = "path"
    shape: str | None = None
    noise: str | None = None
    initial: float | str | None = None
    direction: str | None = None
    unit_effects: bool | list[str] = True
    interactions: list[list[str]] = []
    fixed: dict[str, float | str] = {}
    rates: str | None = None
    batch_effects: bool | list[str] | None = None
    varies: dict[str, str | list[str]] = {}
    group_effects: str | list[str] | None = None
    early_change: bool | None = None
    autocorrelation: bool | None = None
    curvature: str | list[str] | None = None
    product: str | None = None
    extrapolation: bool | None = None
    wild_readings: str | None = None
    gauge_step: bool | float | None = None
    past_fits: list[str] = []
    sudden_failures: str | bool | None = None
    distribution: str | None = None
    cause: str | None = None
    weak_share: bool | None = None


Priors = dict[str, dict[str, float | str | list[float]]]


class FailureTable(Table):
    threshold: float | str | list[float | str] | None = None
    min_exponent: float | None = None
    approximation: str | None = None


class QuantityTable(FailureTable):
    """One of several quantities: where its readings are, its limits, and any model of its own."""

    value: str | None = None
    select: Selection = {}
    model: ModelTable | None = None
    priors: Priors | None = None


class Requirement(Table):
    target: str = "B10"
    at_least: float | None = None
    at_most: float | None = None
    confidence: float = Field(0.95, gt=0.5, lt=1)
    relative_to: dict[str, Level] | None = None
    """The levels in which another use differs. The limit is then on the ratio to its figure."""

    @property
    def limits(self) -> dict[str, Any]:
        """The one that is given, as the keyword of a life's `meets`."""
        return self.model_dump(include={"at_least", "at_most"}, exclude_none=True)

    @property
    def usual_limit(self) -> float | None:
        """The least life or reliability, or the highest rate, if that is what is asked."""
        if self.relative_to:
            return None
        return self.at_most if Target.of(self.target).is_rate else self.at_least

    def check(self) -> None:
        target = Target.of(self.target)
        if len(self.limits) > 1 or not (self.limits or self.relative_to):
            raise InputError("[requirement] needs one of the keys 'at_least' and 'at_most'.")
        if target.is_rate and self.at_least is not None:
            raise InputError("A requirement on a failure rate is `at_most`, not `at_least`.")
        for limit in self.limits.values():
            if self.relative_to:
                number("The required ratio", limit, above=0)
            else:
                target.requirement(limit)

    def as_life(self, hour: float | None) -> tuple[Target, float]:
        """The life that must be at least so long."""
        if self.usual_limit is None:
            raise InputError("A test is planned for a least life or reliability, or a highest FIT.")
        return Target.of(self.target).as_life(self.usual_limit, hour)


class WarrantyTable(Table):
    share: float = Field(gt=0, lt=1)
    confidence: float = Field(0.95, gt=0.5, lt=1)


class FitTable(Table):
    ci_prob: float = 0.95
    seed: int | None = Field(default=None, ge=0)
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    cores: int | None = None
    target_accept: float | None = None
    bootstrap: int | None = None
    distribution: str | None = None
    second_opinion: bool = True


StoppingTable: Any = _table_of(StoppingRule, "ci_prob")
CostsTable: Any = _table_of(Costs)
LimitsTable: Any = _table_of(Limits, levels=(dict[str, list[Level]], {}))


class ThreePointTable(Table):
    specimens: int
    duration: float
    high: float


class GivenCell(Table):
    stress: dict[str, Level | list[float]] = {}
    units: int
    every: float | None = None
    inspections: int | None = None
    inspection_times: list[float] | None = None


DemonstrationTable: Any = _table_of(
    demonstration_plan,
    reliability=(float | None, None),
    at_age=(float | None, None),
    at=(dict[str, float], {}),
)


class PlanTable(Table):
    time_unit: str | None = None
    start: datetime.datetime | datetime.date | None = None
    demonstration: DemonstrationTable | None = None
    target: str | None = None
    budget: float | None = None
    further_budget: float | None = None
    precision: float | None = None
    simulations: int | None = None
    sensitivity: bool = True
    budgets: list[float] = []
    other_levels: list[dict[str, list[Level]]] = []
    assume: dict[str, float | str | dict[str, float | str | list[float]]] = {}
    costs: CostsTable | None = None
    limits: LimitsTable = LimitsTable()
    three_point: ThreePointTable | None = None
    compare: dict[str, list[GivenCell]] = {}


class StandardTable(Table):
    """The keywords of the functions in `standards`, which have their defaults."""

    name: str
    at: dict[str, float | str] = {}
    time_unit: str | None = None
    temperature: str | None = None
    scale: str | None = None
    initial: float | None = None
    lower: float | None = None
    upper: float | None = None
    pooled_variance: bool | None = None
    storage: str | None = None
    significant_change: str | None = None
    supported: bool | None = None
    log: bool | None = None
    below_limit: str | None = None
    average_repeats: bool | None = None
    level: float | None = None
    units: int | dict[str, int] | None = None
    failures: int | dict[str, int] | None = None
    rated_watts: float | None = None
    edition: int | None = None
    current_unit: str | None = None
    threshold: float | str | None = None
    hours: float | None = None
    control: str | None = None
    control_index: float | None = None
    zero_celsius: float | None = None
    file: str | None = None
    time: str | None = None
    day_first: bool | None = None
    decimal: str | None = None


class StudyFile(Table):
    title: str | None = None
    data: DataTable | None = None
    stress: dict[str, StressTable] = {}
    factor: dict[str, FactorTable] = {}
    model: ModelTable
    failure: FailureTable = FailureTable()
    quantity: dict[str, QuantityTable] = {}
    use_profile: list[Spell] = []
    environment: EnvironmentTable | None = None
    fleet: dict[str, PlaceTable] = {}
    excursion: EnvironmentTable | None = None
    returns: ReturnsTable | None = None
    field_returns: FieldReturnsTable | None = None
    requirement: Requirement | None = None
    warranty: WarrantyTable | None = None
    priors: Priors = {}
    plan: PlanTable | None = None
    standard: StandardTable | None = None
    fit: FitTable = FitTable()
    stopping: StoppingTable = StoppingTable()


def _table_in(annotation: Any) -> type[Table] | None:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)


def validated(content: Mapping[str, Any]) -> StudyFile:
    """Check a parsed study file, and put the first thing wrong in plain words."""
    if isinstance(plan := content.get("plan"), Mapping) and "demonstration" in plan:
        # A pass-or-fail test needs no model of its own.
        content = {"model": {"kind": "life_test", "distribution": "weibull"}, **content}
    try:
        return StudyFile.model_validate(content)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the cause.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    table: type[Table] = StudyFile
    path: list[str] = []
    value: Any = content
    for key in first["loc"][:-1]:
        if key in table.model_fields:
            table = _table_in(table.model_fields[str(key)].annotation) or table
    for key in first["loc"]:
        # Pydantic appends the names of a union's members, which are no keys.
        entries: Any = dict(enumerate(value)) if isinstance(value, list) else value
        if isinstance(entries, dict) and key in entries:
            path, value = [*path, str(key)], entries[key]
    where = ".".join(path)
    if first["type"] == "extra_forbidden":
        inside = f" in [{'.'.join(path[:-1])}]" if path[:-1] else ""
        raise unknown(f"key{inside}", path[-1], table.model_fields)
    if first["type"] == "missing":
        lacks = f"[{where}] lacks the key" if where else "It lacks the table"
        raise InputError(f"{lacks} {first['loc'][-1]!r}.")
    wanted = "it should be a table" if first["type"] == "model_type" else first["msg"].lower()
    raise InputError(f"{where} is {value!r}, but {wanted.replace('input', 'it')}.")


def table_with(key: str) -> str | None:
    """The table of a study file in which a setting stands, or which it is."""
    if key in ("model", "priors"):
        return key
    tables = {
        "fit": FitTable,
        "model": ModelTable,
        "data": DataTable,
        "environment": EnvironmentTable,
    }
    return next((name for name, table in tables.items() if key in table.model_fields), None)
