"""The array operations that formulas use, so that one formula serves NumPy and PyTensor.

A formula takes a backend `xp`. Under NumPy its arrays have the axes (row, node, draw): a row is a
reading or a unit, a node is a value of the unit effects, and a draw is a value of the population
parameters. Under PyTensor they have the row axis alone.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Tensor = Any
"""A number, a NumPy array or a PyTensor variable."""
Values = Mapping[str, Tensor]
"""Parameter values by name."""

LOG_ZERO = -300.0
"""Stands for the logarithm of a zero time: minus infinity would make gradients undefined."""


class Backend:
    """NumPy. Any element-wise function, such as `exp` or `where`, is an attribute."""

    module: Any = np

    def __getattr__(self, name: str) -> Any:
        return getattr(self.module, name)

    def rows(self, vector: Tensor) -> Tensor:
        """Lay a vector with one entry a row along the row axis."""
        return vector[:, None, None]

    def take(self, values: Tensor, index: Tensor) -> Tensor:
        """Pick rows. A value that is the same for all rows is returned as it is."""
        return np.take(values, index, axis=0) if np.ndim(values) == 3 else values

    def scan(
        self, step: Callable[..., Sequence[Tensor]], inputs: Sequence[Tensor], start: Tensor
    ) -> Sequence[Tensor]:
        """Run `step(*inputs[k], first, second)` along the first axis, from (0, `start`)."""
        state: Sequence[Tensor] = (0.0, start)
        history = []
        for items in zip(*np.broadcast_arrays(*inputs, start)[:-1], strict=True):
            state = step(*items, *state)
            history.append(state)
        return [np.stack(series) for series in zip(*history, strict=True)]


NUMPY = Backend()
