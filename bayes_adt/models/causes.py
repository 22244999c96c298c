"""The models of the further causes of failure in a test: each has a stress law of its own."""

from bayes_adt.data.dataset import Data
from bayes_adt.likelihoods.life_test import LifeTestSpec
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.structure.base import Spec

SUDDEN = "sudden failure"


def of_commonest_cause(model: Spec, data: Data) -> Spec:
    return next(iter(model.by_cause(data).values()), model)


def further_causes(asked: Spec, first: FittedModel) -> dict[str, tuple[Spec, Data]]:
    """Each with its failure times. `first` is the fit of the wear, or of the commonest cause."""
    wear, data = first.model, first.data
    if data.deaths is None or not asked.sudden_failures or first.draws.method == "two_stage":
        return {name: (each, data) for name, each in list(asked.by_cause(data).items())[1:]}
    robust = None if first.bayesian else "weibull"
    model = LifeTestSpec(
        robust if asked.sudden_failures == "robust" else str(asked.sudden_failures),
        stress=wear.stress,
        varies={"time_scale": wear.factors},
        factor_levels=wear.factor_levels,
        group_effects=["batch"] if wear.uses_batches else [],
    )
    return {SUDDEN: (model, data.deaths)}
