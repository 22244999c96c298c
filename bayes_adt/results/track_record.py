"""How intervals like this one did on public tests, in the user's own situation."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayes_adt.display import Block, Shown, figure
from bayes_adt.parameters import corpus
from bayes_adt.parameters.departure import Departure
from bayes_adt.parameters.tested_levels import Levels
from bayes_adt.structure.base import Spec

INSIDE, RUNNING, BEYOND, FAR, LIFE_TEST = "inside", "running", "beyond", "far", "life test"
FAR_DISTANCE = 1.0
"""The tested ranges from which a use is far beyond the test."""
_TRIALS = {
    INSIDE: "with a level inside their range hidden",
    RUNNING: "cut short, so that their mildest cell's life was still to come",
    BEYOND: "extrapolated by up to one tested range",
    FAR: "extrapolated by more than one tested range",
    LIFE_TEST: "of failure times, with their mildest level hidden",
}
_FEW = 10


@dataclass(frozen=True, repr=False)
class TrackRecord(Shown):
    """The result of a life's `track_record`.

    Attributes
    ----------
    tests
        How many public tests were scored in this situation. With none, `message` says why.
    held, too_long
        In how many the 95 % interval held the observed life, and in how many it lay wholly above.
        A test that was scored several times counts by the share of them.
    situation
        "inside" the tested range, a "running" test, "beyond" the range, "far" beyond it, or a
        "life test".
    """

    message: str
    tests: int = 0
    held: int = 0
    too_long: int = 0
    situation: str = ""

    def blocks(self) -> list[Block]:
        return [self.message]


UNKNOWN = TrackRecord("This interval has not been scored on public tests.")
OF_AN_AVERAGE = TrackRecord("An average of models has not been scored on public tests.")


def _situation(model: Spec, distance: float, outlasts_test: bool) -> str:
    if model.measurement.situation:
        return model.measurement.situation
    if distance:
        return FAR if distance > FAR_DISTANCE else BEYOND
    return RUNNING if outlasts_test else INSIDE


def _where(stress: str, distance: float, situation: str) -> str:
    if distance:
        return f"Use lies {figure(distance, 2)} tested ranges of {stress} beyond the test."
    running = ", but the life lies beyond the test's end" if situation == RUNNING else ""
    return f"Use lies within the tested stresses{running}."


def _reservations(model: Spec, stress: str, tests: int, situation: str) -> list[str]:
    found = ["So few tests say little."] if tests < _FEW else []
    if model.allows_for_error:
        found.append(
            "Each was scored with priors learnt without its source, but the model's form was "
            "chosen on these tests."
        )
    if situation != LIFE_TEST and not model.law.stresses[stress].rule.temperature:
        found.append(f"Nearly all were tests of temperature, not of a stress like {stress}.")
    if model.priors or set(model.fixed) & {term.coefficient for term in model.predictors.terms}:
        found.append("They had the default priors, and this fit does not.")
    return found


def _record(model: Spec, situation: str) -> Mapping[str, float]:
    return corpus.record_of("robust" if model.allows_for_error else "textbook", situation)


def is_unscored(model: Spec, distance: float) -> bool:
    """Whether a use lies further beyond its test than in any public test that was scored."""
    situation = _situation(model, distance, False)
    return situation in (FAR, LIFE_TEST) and distance > _record(model, situation)["farthest"]


def track_record(
    model: Spec, tested: Levels, distances: Mapping[str, float], outlasts_test: bool
) -> TrackRecord:
    """`distances` are those of the use beyond each stress's `tested` range."""
    if not distances:
        return TrackRecord("A test with no stress has not been scored on public tests.")
    if model.allows_for_error and not isinstance(model.law_error, Departure):
        return TrackRecord(
            "This robust fit lacks the departure from the stress law that was scored on public "
            "tests, and without it intervals missed too often. Fit again with extrapolation=True "
            "and the default priors."
        )
    beyond = {name: each if each > 1e-9 else 0.0 for name, each in distances.items()}
    if assumed := [name for name in beyond if beyond[name] and len(set(tested[name])) == 1]:
        return TrackRecord(
            f"Only one level of {assumed[0]} was tested, and use lies at another. No public test "
            "that we scored is like that, so the interval is as good as what you assume of its "
            "effect."
        )
    stress = max(beyond, key=beyond.__getitem__)
    distance = beyond[stress]
    situation = _situation(model, distance, outlasts_test)
    where = _where(stress, distance, situation)
    record = _record(model, situation)
    if is_unscored(model, distance):
        message = (
            f"{where} No public test that we scored goes so far (the farthest: "
            f"{figure(record['farthest'], 2)}), so nothing shows that the interval holds there."
        )
        return TrackRecord(message, situation=situation)
    tests, held = round(record["tests"]), round(record["held"])
    too_long = min(round(record["too_long"]), tests - held)
    whose = "the robust model's" if model.allows_for_error else "a textbook model's Bayesian"
    counts = (
        f"In {tests} public tests {_TRIALS[situation]}, {whose} 95 % interval held the observed "
        f"life in {held}, and was wholly too long in {too_long}."
    )
    message = " ".join([where, counts, *_reservations(model, stress, tests, situation)])
    return TrackRecord(message, tests, held, too_long, situation)
