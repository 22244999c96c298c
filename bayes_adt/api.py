"""The public names, gathered for `bayes_adt` to load on first use."""

from bayes_adt import priors as priors
from bayes_adt.checking.diffusion import crossing_times as crossing_times
from bayes_adt.checking.diffusion import variance_ratio as variance_ratio
from bayes_adt.data.dataset import Data as Data
from bayes_adt.data.plan import Cell as Cell
from bayes_adt.data.plan import Plan as Plan
from bayes_adt.data.read import read as read
from bayes_adt.files.examples import example as example
from bayes_adt.files.study import Study as Study
from bayes_adt.files.study import read_study as read_study
from bayes_adt.inference.fit import Fit as Fit
from bayes_adt.life.answers import Life as Life
from bayes_adt.life.volterra import first_passage as first_passage
from bayes_adt.models.base import Model as Model
from bayes_adt.models.destructive import DestructiveModel as DestructiveModel
from bayes_adt.models.diffusion import DiffusionModel as DiffusionModel
from bayes_adt.models.gamma import GammaModel as GammaModel
from bayes_adt.models.inverse_gaussian import InverseGaussianModel as InverseGaussianModel
from bayes_adt.models.path import PathModel as PathModel
from bayes_adt.models.reciprocal_weibull import ReciprocalWeibullModel as ReciprocalWeibullModel
from bayes_adt.models.wiener import WienerModel as WienerModel
from bayes_adt.shapes import CustomShape as CustomShape
from bayes_adt.stress import Stress as Stress
