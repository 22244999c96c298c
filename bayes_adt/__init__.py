"""Life at use conditions from accelerated degradation tests, Bayesian and classical.

Names load on first use, so that `import bayes_adt` and `bayes-adt --help` are instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
