"""A path through segments of steady stress, each of which has parameters of its own."""

from collections.abc import Iterable, Iterator, Mapping

from bayes_adt.backend import LOG_ZERO, Backend, Tensor, Values
from bayes_adt.curves.shapes import Shape
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.predictor import Predictors

Segment = tuple[Tensor, Values]
"""A duration, and the parameters that hold for it. The time scale is "log_time_scale"."""
_LEAST_AGE = 1e-30


def moved(xp: Backend, predictors: Predictors, p: Values, shifts: Mapping[str, Tensor]) -> Values:
    """`p`, with each parameter shifted on its link's scale."""
    found = dict(p)
    for name, shift in shifts.items():
        if name == "time_scale":
            found["log_time_scale"] = p["log_time_scale"] + shift
        else:
            found[name] = predictors.each[name].moved(xp, p[name], shift)
    return found


def segments_of(
    xp: Backend, predictors: Predictors, obs: Observations, p: Values
) -> Iterator[Segment]:
    """The segments of each reading, from the parameters `p` at its unit's average stress."""
    terms = len(predictors.terms)
    for k, (time, offset) in enumerate(zip(obs.segment_time, obs.segment_offset, strict=True)):
        columns = [xp.rows(each) for each in obs.segment_design[k * terms : (k + 1) * terms]]
        shifts = {e.parameter: e.shift(p, columns.__getitem__) for e in predictors.with_stress}
        shifts["time_scale"] = predictors.clock.shift(p, columns.__getitem__) + xp.rows(offset)
        # A unit starts once, whatever its stress does later.
        shifts.pop("initial", None)
        yield xp.rows(time), moved(xp, predictors, p, shifts)


def after_segments(
    xp: Backend, shape: Shape, segments: Iterable[Segment], start: Values | None = None
) -> Values:
    """The last segment's parameters, with the "log_age" and "early_age" at its end.

    Each segment carries on from the damage that the one before, or `start`, reached.
    """
    here = start
    for time, p in segments:
        age = time * xp.exp(-p["log_time_scale"])
        early = time / p["early_time"] if "early_time" in p else 0.0
        if here is not None:
            log_age = here["log_age"]
            if any(here[name] is not p[name] for name in shape.typical(1.0)):
                log_age = shape.equivalent_log_age(xp, log_age, here, p)
            age, early = age + xp.exp(log_age), early + here["early_age"]
        here = {**p, "log_age": xp.log(xp.maximum(age, _LEAST_AGE)), "early_age": early}
    assert here is not None
    return here


def at_readings(
    xp: Backend, shape: Shape, predictors: Predictors, obs: Observations, p: Values
) -> Values:
    """`p`, which is by reading, with the ages there and the path's value as "mean"."""
    log_time = xp.rows(obs.log_time)
    if obs.segment_time is None:
        ages = {"log_age": obs.log_exposure(xp, predictors, p) - p["log_time_scale"]}
        if "early_time" in p:
            ages["early_age"] = xp.exp(log_time) / p["early_time"]
        at = {**p, **ages}
    else:
        at = dict(after_segments(xp, shape, segments_of(xp, predictors, obs, p)))
        at["log_age"] = xp.where(log_time > LOG_ZERO, at["log_age"], LOG_ZERO)
    return {**at, "mean": mean_at(xp, shape, at)}


def with_early(shape: Shape, lasting: Tensor, p: Values, done: Tensor = 1.0) -> Tensor:
    """The path once the share `done` of the early change is over.

    On a relative shape that change is a share of the lasting path, so that the path still heads
    for zero. On the others it is in the readings' unit.
    """
    change = p.get("early_change", 0.0) * done
    return lasting * (1 + change) if shape.relative else lasting + change


def without_early(shape: Shape, level: Tensor, p: Values, done: Tensor = 1.0) -> Tensor:
    """The inverse of `with_early`."""
    change = p.get("early_change", 0.0) * done
    return level / (1 + change) if shape.relative else level - change


def mean_at(xp: Backend, shape: Shape, p: Values) -> Tensor:
    lasting = shape.mean(xp, p["log_age"], p)
    if "early_change" not in p:
        return lasting
    return with_early(shape, lasting, p, -xp.expm1(-p["early_age"]))
