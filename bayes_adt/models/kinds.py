"""The kinds of model. Their formulas are in `likelihoods`."""

from bayes_adt.data.dataset import Data
from bayes_adt.likelihoods.conversion import to_robust, to_textbook
from bayes_adt.likelihoods.destructive import DestructiveSpec
from bayes_adt.likelihoods.gaussian import DiffusionSpec, WienerSpec
from bayes_adt.likelihoods.life_test import LifeTestSpec
from bayes_adt.likelihoods.monotone import GammaSpec, InverseGaussianSpec
from bayes_adt.likelihoods.path import PathSpec, ReciprocalWeibullSpec
from bayes_adt.likelihoods.robust import RobustSpec
from bayes_adt.models.model import Model
from bayes_adt.structure.base import Spec


class PathModel(Model, PathSpec):
    """Each unit follows its own smooth path, and readings scatter about it.

    The time scale and the shape's parameters differ between units, with correlated lognormal
    effects. A unit fails when its path, not a noisy reading, crosses the threshold. `Model` lists
    the options.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.PathModel("weibull_exponential", stress={"milliamps": "power"})
    >>> fit = model.fit(adt.example("led").data, method="mle")
    >>> fit.converged
    True
    """


class ReciprocalWeibullModel(PathModel, ReciprocalWeibullSpec):
    """Smooth paths with one exponent for all units, and a Weibull time scale, so life is Weibull.

    The defaults are the thesis's `ln y = −rate·t^exponent + noise`. `time_scale` is the Weibull
    scale and `weibull_shape` the shape, of life too. `fixed={"exponent": ...}` makes the exponent
    known; `rates="lognormal"` swaps the Weibull for a lognormal. `Model` lists the other options.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.ReciprocalWeibullModel(stress={"volts": "power"}, fixed={"exponent": 0.65})
    """


class DiffusionModel(Model, DiffusionSpec):
    """Tseng and Peng's diffusion: an increment's variance is proportional to the mean's change.

    `unit_effects=False` is the paper's model. By default each unit also has its own time scale;
    without that, differences between units pass for diffusion and shorten the life.
    `noise="normal"` adds reading noise. `Model` lists the other options.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.DiffusionModel(
    ...     "weibull_exponential",
    ...     stress={"milliamps": "power", "celsius": "arrhenius"},
    ...     interactions=[("milliamps", "celsius")],
    ...     unit_effects=False,
    ... )
    """


class WienerModel(Model, WienerSpec):
    """A Wiener process on the shape's time scale, with a drift that differs by unit.

    The reading is `initial ± (drift·D + volatility·B(D))`, where D is the mean path's distance
    from the initial value and B is Brownian motion. `drift` is lognormal with median 1. Readings
    may go up and down. `noise="normal"` adds reading noise; `Model` lists the other options.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.WienerModel("power", stress={"celsius": "arrhenius"}, unit_effects=False)
    """


class GammaModel(Model, GammaSpec):
    """A gamma process: wear that accumulates in many small jumps and never recovers.

    By default each unit has its own time scale. `Model` lists the options.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.GammaModel("linear", unit_effects=False)
    """


class InverseGaussianModel(Model, InverseGaussianSpec):
    """An inverse Gaussian process: like the gamma process, with more skewed increments.

    By default each unit has its own time scale. `Model` lists the options.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.InverseGaussianModel("power", stress={"load": "power"})
    """


class DestructiveModel(Model, DestructiveSpec):
    """Specimens that are read once, such as by breaking them.

    `noise` is the scatter between specimens, and the share failed at a time is the share of that
    scatter beyond the threshold. Specimens at time zero are baselines, whatever their stress.
    Readings may be censored. If the data have a batch column, each batch has its own initial
    value: `batch_effects` may be False, or list "initial" and "time_scale". `Model` lists the
    other options.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> stress = {"celsius": "arrhenius"}
    >>> model = adt.DestructiveModel("exponential", stress=stress, noise="lognormal")
    >>> fit = model.fit(adt.example("nelson").data, method="mle")
    >>> round(fit.estimates["activation_energy[celsius]"], 3)
    1.417
    """


class RobustModel(Model, RobustSpec):
    """The place to start: a model whose interval holds when the textbook is not exactly right.

    It needs no shape. It learns the path from the readings, and allows for an early change, an
    exponent that depends on stress, a bent stress law, ovens and a gauge that are a little off,
    serial errors and growing scatter. Where the data cannot show these, their priors widen the
    interval by as much as the extrapolation deserves. It cannot know of a mechanism that only
    starts beyond the test.

    Life departs from the stress law as it has on public tests: smoothly along each stress, and by
    an error of the field's own, which leans toward shorter life.

    Readings may be repeated or destructive, rising or falling. `Model` lists the options; here all
    but `curvature` are on unless you turn them off. "mle" and "two_stage" fit the nearest textbook
    model.

    Parameters
    ----------
    product
        "led", "battery", "polymer", "food" or "drug", for priors learnt from public tests of that
        class. By default, those of all classes together.
    extrapolation
        False trusts the stress law. To change how far life may depart from it, give priors on
        `departure_sd` and `field_error`.
    tested_range, knots
        The lowest and highest level of each stress, and the levels that pin the departure. Every
        fit takes them from its own data.
    released_law
        Whether the law's error is `extrapolation_error` and `extrapolation_slope` instead, as in
        fits saved in format 3. A value or a prior for either turns this on.
    wild_readings
        "set_aside" leaves out the readings that no path could pass near, and warns of each. "keep"
        fits them too.
    gauge_step
        True allows for a lasting step of the gauge where the readings show one. A time says from
        when it was off, and False turns this off.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("led_weibull")
    >>> model = adt.RobustModel(stress={"celsius": "arrhenius"})
    >>> fit = model.fit(study.data.until(3000), method="laplace", random_seed=1)
    >>> shares = fit.life(threshold=0.5, at=study.at).sources("B50")
    >>> round(float(shares.sum()), 6)
    1.0
    """

    @classmethod
    def like(cls, model: Spec) -> "RobustModel":
        """The robust model with what `model` knows of the stresses, the start and the factors."""
        return to_robust(model, cls)

    def textbook(self, data: Data | None = None) -> Model:
        """The plain `weibull_exponential` or `power` model that this one is shrunk toward."""
        return to_textbook(self, data, KINDS)


class LifeTestModel(Model, LifeTestSpec):
    """A life test: only the times at which units failed are known. Read them by `read_failures`.

    Log life has the scale `sigma`, which is 1 over a Weibull's shape. Stress moves `time_scale`,
    the time by which the share `time_scale_share` has failed. A fit chooses that share to suit the
    censoring, unless `time_scale` is fixed or has a prior; `derived` gives the usual parameters.

    Of `Model`'s options it takes `stress`, `interactions`, `fixed`, `priors`, `reference`, `varies`
    (for "time_scale" and "sigma"), `group_effects` ("batch", "cell"), `curvature` and
    `factor_levels`. If the data have several causes, each is fitted with a stress law of its own.

    Parameters
    ----------
    distribution
        "weibull" or "lognormal". With none the model is robust: the shape lies anywhere between the
        two, and life departs from the stress law as in `RobustModel`, by as much as in public life
        tests.
    cause
        Fit this cause alone, with the other failures as survivors.
    weak_share
        Whether only a share of the units, the parameter `weak_share`, can fail in this way. The
        other parameters are then those units' own.
    product, extrapolation, tested_range, knots, released_law
        As for `RobustModel`.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.LifeTestModel("weibull", stress={"celsius": "arrhenius", "volts": "power"})
    >>> fit = model.fit(adt.example("capacitor").data, method="mle")
    >>> fit.life(at={"celsius": 70, "volts": 25}).converged
    True
    """


KINDS: dict[str, type[Model]] = {
    model.kind: model
    for model in (
        RobustModel,
        PathModel,
        ReciprocalWeibullModel,
        DiffusionModel,
        WienerModel,
        GammaModel,
        InverseGaussianModel,
        DestructiveModel,
        LifeTestModel,
    )
}
"""By their names in study files and saved fits."""
