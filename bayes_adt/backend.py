"""The array operations that formulas use, so that one formula serves NumPy and PyTensor.

A formula takes a backend `xp`. Under NumPy its arrays have the axes (row, node, draw): a row is a
reading or a unit, a node is a value of the unit effects, and a draw is a value of the population
parameters. Under PyTensor they have the row axis alone.
"""

import atexit
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_adt.atomic import try_writing

Array = NDArray[Any]
Tensor = Any
"""A number, a NumPy array or a PyTensor variable."""
Values = Mapping[str, Tensor]
"""Parameter values by name."""
Step = Callable[..., Tensor]
"""The next state of a recurrence, from its state and one entry of each of its inputs."""

LOG_ZERO = -300.0
"""Stands for the logarithm of a zero time: minus infinity would make gradients undefined."""


class Backend:
    """NumPy and SciPy. Any element-wise function, such as `exp` or `where`, is an attribute."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np if hasattr(np, name) else import_module("scipy.special"), name)

    def sigmoid(self, x: Tensor) -> Tensor:
        return self.expit(x)

    def softplus(self, x: Tensor) -> Tensor:
        return self.logaddexp(0.0, x)

    def rows(self, vector: Tensor) -> Tensor:
        """Lay a vector with one entry a row along the row axis."""
        return vector[:, None, None]

    def combined(self, vectors: Tensor, weights: Sequence[Tensor]) -> Tensor:
        """The sum of some vectors, each laid along the row axis and times its weight."""
        if not len(weights):
            return 0.0
        stacked = np.stack(weights)
        return (np.transpose(vectors) @ (stacked if stacked.ndim > 1 else stacked[:, None]))[
            :, None
        ]

    def take(self, values: Tensor, index: Tensor) -> Tensor:
        """Pick rows. A value that is the same for all rows is returned as it is."""
        return np.take(values, index, axis=0) if np.ndim(values) == 3 else values

    def recur(self, step: Step, inputs: Sequence[Tensor], start: Tensor, obs: Any) -> Tensor:
        """The state after each row of the observations `obs`. Each unit sets out from `start`."""
        # One row for each unit's k-th reading. A unit that has run out repeats any reading.
        ranks = self.arange(obs.rank.max() + 1)[:, None]
        grid = self.minimum(self.cumsum(obs.count) - obs.count + ranks, obs.rank.shape[0] - 1)
        states = self.scan(step, [self.take(each, grid) for each in inputs], start)
        return states[obs.rank, obs.unit]

    def scan(self, step: Step, inputs: Sequence[Tensor], start: Tensor) -> Tensor:
        """The state after each step along the first axis."""
        states = [start]
        for entries in zip(*inputs, strict=True):
            states.append(step(states[-1], *entries))
        return np.stack(states[1:])


NUMPY = Backend()


class TensorBackend(Backend):
    """PyTensor, which is imported on first use."""

    def __getattr__(self, name: str) -> Any:
        return getattr(_pytensor().tensor, name)

    def cbrt(self, x: Tensor) -> Tensor:
        return self.sign(x) * abs(x) ** (1 / 3)

    def absolute(self, x: Tensor) -> Tensor:
        return abs(x)

    def hypot(self, x: Tensor, y: Tensor) -> Tensor:
        return self.sqrt(x * x + y * y)

    def log_ndtr(self, x: Tensor) -> Tensor:
        normal_log_cdf = import_module("pymc.distributions.dist_math").normal_lcdf
        return normal_log_cdf(0.0, 1.0, x)

    def rows(self, vector: Tensor) -> Tensor:
        return vector

    def combined(self, vectors: Tensor, weights: Sequence[Tensor]) -> Tensor:
        return sum(vector * weight for vector, weight in zip(vectors, weights, strict=True))

    def take(self, values: Tensor, index: Tensor) -> Tensor:
        return values[index] if getattr(values, "ndim", 0) else values

    def scan(self, step: Step, inputs: Sequence[Tensor], start: Tensor) -> Tensor:
        return _pytensor().scan(
            lambda *given: step(given[-1], *given[:-1]),
            list(inputs),
            [self.zeros_like(inputs[0][0]) + start],
            return_updates=False,
        )


@cache
def _pytensor() -> Any:
    with spare_folders():
        import_module("pytensor.tensor")
    return sys.modules["pytensor"]


@contextmanager
def double_precision() -> Iterator[None]:
    """Build graphs in 64 bits, whatever the user's `floatX` is."""
    with _pytensor().config.change_flags(floatX="float64"):
        yield


def _spare_for(folder: str) -> str | None:
    """A folder that lasts as long as this process, if `folder` cannot be written to."""
    try:
        try_writing(Path(folder).expanduser())
    except (OSError, RuntimeError):
        spare = tempfile.mkdtemp(prefix="bayes_adt_")
        atexit.register(shutil.rmtree, spare, ignore_errors=True)
        return spare
    return None


@cache
def _spare_settings() -> dict[str, str]:
    settings = {}
    if spare := _spare_for(os.path.join(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "arviz")):
        settings["XDG_CACHE_HOME"] = spare
    if spare := _spare_for("~/.pytensor"):
        # The user's own flags come later, and so prevail.
        flags = os.environ.get("PYTENSOR_FLAGS", "")
        settings["PYTENSOR_FLAGS"] = f"base_compiledir={shlex.quote(spare)},{flags}"
    return settings


@contextmanager
def spare_folders() -> Iterator[None]:
    """PyTensor and ArviZ write to the home folder when imported. Lend them another if need be."""
    before = {name: os.environ.get(name) for name in _spare_settings()}
    os.environ.update(_spare_settings())
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
