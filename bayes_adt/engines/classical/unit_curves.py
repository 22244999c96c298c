"""Stage one: a least-squares curve through each unit's readings."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.engines.start import starting_point
from bayes_adt.errors import InputError
from bayes_adt.lifetimes.distributions import without_members
from bayes_adt.parameters.observations import Observations
from bayes_adt.problems.problem import Problem
from bayes_adt.structure.families import NOISES


@dataclass(frozen=True, eq=False)
class UnitCurves:
    """Each unit's parameters, with its time scale at its own stress as "log_time_scale"."""

    own: dict[str, Array]
    common: Values
    fitted: Array
    """Which units have as many inspections as parameters."""
    noise: float

    def table(self, labels: Array) -> pd.DataFrame:
        """As a fit's `unit_effects`, without intervals."""
        own = {"time_scale": np.exp(np.minimum(self.own["log_time_scale"], 700)), **self.own}
        del own["log_time_scale"]
        frame = pd.DataFrame(own, index=labels)[self.fitted].unstack()
        frame.index.names = ["parameter", "unit"]
        return frame.to_frame("estimate").assign(lower=np.nan, upper=np.nan)


def unit_curves(problem: Problem) -> UnitCurves:
    model, obs, space = problem.model, problem.observations, problem.space
    model.measurement.require_paths("two_stage")
    if obs.stepped or obs.censored is not None:
        raise InputError("two_stage cannot use step stress or censored readings. Use 'mle'.")
    if parts := [name for name in model.options_used if name != "batch"]:
        raise InputError(f"two_stage fits plain curves, so not the part {parts[0]!r}. Use 'mle'.")
    if space.latent.keys() - {each.sd for each in space.groups}:
        raise InputError(f"two_stage cannot fit shape {model.path_shape} to one unit. Use 'mle'.")
    p = space.values(starting_point(problem))
    baseline = problem.data.value[problem.data.measured & (problem.data.time == 0)]
    if model.initial == "estimate" and baseline.size:
        p["initial"] = baseline.mean()
    names = [name for name in model.path_shape.typical(1.0) if name in space.names]
    pooled = [name for name in names if name in model.pooled_in_two_stage()]
    names = [name for name in names if name not in pooled]
    if model.initial == "per_unit" or (model.initial == "estimate" and not baseline.size):
        names.append("initial")
    if not pooled:
        return _least_squares(problem, p, names)

    def with_common(logs: Array) -> UnitCurves:
        return _least_squares(problem, p | dict(zip(pooled, np.exp(logs), strict=True)), names)

    start = np.log([p[name] for name in pooled])
    best = scipy.optimize.minimize(
        lambda logs: np.log(with_common(logs).noise), start, options={"eps": 1e-5, "gtol": 1e-3}
    )
    return with_common(best.x)


def _least_squares(problem: Problem, p: Values, names: list[str]) -> UnitCurves:
    """Levenberg-Marquardt on all units at once: SciPy would take them one by one."""
    model, obs, change = problem.model, problem.observations, problem.scales.change
    link = NOISES[model.noise or "normal"].link
    size = len(names) + 1

    def values(x: Array) -> dict[str, Array]:
        own = {
            name: p[name] + change * x[k] if name == "initial" else p[name] * np.exp(x[k])
            for k, name in enumerate(names, start=1)
        }
        return {"log_time_scale": x[0], **own}

    def residuals(obs: Observations, x: Array) -> Array:
        """`x` has the axes (parameter, unit, trial)."""
        at = {**p, **values(x[:, obs.unit])}
        path = model.path_shape.mean(NUMPY, obs.log_time[:, None] - at["log_time_scale"], at)
        return np.nan_to_num(link(NUMPY, obs.value)[:, None] - link(NUMPY, path), nan=1e100)

    x = np.zeros((size, obs.n_units))
    x[0] = np.log(p["time_scale"]) + model.shift(NUMPY, obs, p, "time_scale")[:, 0, 0]
    damping = np.full(obs.n_units, 1e-2)
    nudges = 1e-6 * np.eye(size + 1)[1:, None]
    with np.errstate(all="ignore"):
        moving = obs
        for _ in range(200):
            found = residuals(moving, x[..., None] + nudges)
            misses, jacobian = found[:, 0], (found[:, :1] - found[:, 1:]) / 1e-6
            squares = moving.sum_by_unit(misses**2)
            normal = moving.sum_by_unit(jacobian[:, :, None] * jacobian[:, None, :])
            gradient = moving.sum_by_unit(jacobian * misses[:, None])
            ridge = damping * np.trace(normal, axis1=1, axis2=2) + 1e-100
            damped = normal + ridge[:, None, None] * np.eye(size)
            step = np.linalg.solve(damped, gradient[..., None])[..., 0]
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
            after = moving.sum_by_unit(residuals(moving, (x + step.T)[..., None])[:, 0] ** 2)
            better = after < squares
            x = np.where(better, x + step.T, x)
            gain = np.where(better, squares - after, (step * gradient).sum(axis=1))
            going = ~(gain <= 1e-9 * squares + 1e-28)[moving.unit]
            if not going.any():
                break
            # A few units whose readings hardly move take most of the steps.
            if going.mean() < 0.5:
                kept = {n: getattr(moving, n)[going] for n in ("unit", "log_time", "value")}
                moving = replace(moving, **kept)
            damping = np.clip(np.where(better, damping / 10, damping * 10), 1e-12, 1e6)
        squares = obs.sum_by_unit(residuals(obs, x[..., None])[:, 0] ** 2)
    fitted = obs.sum_by_unit(obs.new_time.astype(float)) >= size
    freedom = int((np.diff(obs.bounds) - size)[fitted].sum())
    noise = np.sqrt(squares[fitted].sum() / max(freedom, 1))
    return UnitCurves(values(x), without_members(p), fitted, float(noise))
