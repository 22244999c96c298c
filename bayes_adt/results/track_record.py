"""How intervals like this one did on public tests whose mildest level was hidden."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayes_adt.display import Block, Shown, figure
from bayes_adt.spec import corpus
from bayes_adt.spec.base import Spec

_NEAR = 2.0
"""Tests count as extrapolated about as far if their distance is within this factor."""
_FEW = 10


@dataclass(frozen=True, repr=False)
class TrackRecord(Shown):
    """The result of a life's `track_record`.

    Attributes
    ----------
    tests
        How many public tests were extrapolated about as far. With none, `message` says why.
    held, too_long
        In how many the 95 % interval held the observed life, and in how many it lay wholly above.
        A test that was scored several times counts by the share of them.
    """

    message: str
    tests: int = 0
    held: int = 0
    too_long: int = 0

    def blocks(self) -> list[Block]:
        return [self.message]


UNKNOWN = TrackRecord("This interval has not been scored on public tests.")
OF_AN_AVERAGE = TrackRecord("An average of models has not been scored on public tests.")


def track_record(model: Spec, distances: Mapping[str, float]) -> TrackRecord:
    """`distances` are those of the use beyond each stress's tested range."""
    name = max(distances, key=distances.__getitem__, default="")
    if not name or (distance := distances[name]) <= 1e-9:
        return TrackRecord("The use condition lies within the tested stresses, so none applies.")
    if not model.measurement.has_readings:
        learnt = " Its error of extrapolating was learnt from tests of wear."
        return TrackRecord(UNKNOWN.message + (learnt if model.exact_within else ""))
    if model.allows_for_error and not model.exact_within:
        return TrackRecord(
            "This robust fit has no error of extrapolating. On public tests, such intervals missed "
            "far too often: fit again with extrapolation=True."
        )
    trials = corpus.trials_of("robust" if model.allows_for_error else "textbook")
    where = f"Use lies {figure(distance, 2)} tested ranges of {name} beyond the test"
    reach = [each["distance"] for each in trials]
    if distance > max(reach):
        return TrackRecord(
            f"{where}. No public test that we scored goes so far (the farthest: "
            f"{figure(max(reach), 2)}), so nothing shows that the interval holds there."
        )
    centre = max(distance, min(reach))
    near = [each for each in trials if centre / _NEAR <= each["distance"] <= centre * _NEAR]
    held, too_long = (round(sum(each[key] for each in near)) for key in ("held", "too_long"))
    too_long = min(too_long, len(near) - held)
    whose = "the robust model's" if model.allows_for_error else "a textbook model's Bayesian"
    how_far = "about as far" if _NEAR * distance >= centre else "least far, which is still farther"
    message = (
        f"{where}. In {len(near)} public tests extrapolated {how_far}, {whose} 95 % interval "
        f"held the observed life in {held}, and was wholly too long in {too_long}."
    )
    if len(near) < _FEW:
        message += " So few tests say little."
    if not model.law.stresses[name].rule.temperature:
        message += f" Nearly all were extrapolated in temperature, not in a stress like {name}."
    if model.priors or any(each.startswith("extrapolation_") for each in model.fixed):
        message += " They had the default priors, and this fit does not."
    return TrackRecord(message, len(near), held, too_long)
