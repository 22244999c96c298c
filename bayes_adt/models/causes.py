"""The models of the further causes of failure in a test: each has a stress law of its own."""

from dataclasses import replace

from bayes_adt.data.dataset import Data
from bayes_adt.data.failure_data import FailureData
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.spec.base import Spec
from bayes_adt.spec.kinds.life_test import LifeTestSpec

SUDDEN = "sudden failure"


def _by_cause(model: Spec, data: Data) -> dict[str, Spec]:
    """Nothing, unless a life test has several causes and its model is not of just one."""
    if not (isinstance(model, LifeTestSpec) and isinstance(data, FailureData)) or model.cause:
        return {}
    return {name: replace(model, cause=name) for name in data.causes if len(data.causes) > 1}


def of_commonest_cause(model: Spec, data: Data) -> Spec:
    return next(iter(_by_cause(model, data).values()), model)


def further_causes(asked: Spec, first: FittedModel) -> dict[str, tuple[Spec, Data]]:
    """Each with its failure times. `first` is the fit of the wear, or of the commonest cause."""
    wear, data = first.model, first.data
    if data.deaths is None or not asked.sudden_failures or first.draws.method == "two_stage":
        return {name: (each, data) for name, each in list(_by_cause(asked, data).items())[1:]}
    robust = None if first.bayesian else "weibull"
    model = LifeTestSpec(
        robust if asked.sudden_failures == "robust" else str(asked.sudden_failures),
        stress=wear.stress,
        varies={"time_scale": wear.factors},
        factor_levels=wear.factor_levels,
        group_effects=["batch"] if wear.uses_batches else [],
    )
    return {SUDDEN: (model, data.deaths)}
