"""A recurrence along the readings, as one operation that `loops` can write as a plain loop.

PyTensor's `scan` and its gradient need PyTensor's own backend, which takes a minute to compile.
"""

from collections.abc import Sequence
from typing import Any

from bayes_adt.backend import Runs, Step, Tensor, TensorBackend
from bayes_adt.engines.compat import quietly

with quietly():
    import pytensor.tensor as pt
    from pytensor.graph import Apply, Op


class Recurrence(Op):
    """The state that each entry of some vectors meets: 0, and then `step(state, *entries)`.

    `step` is element-wise, and reads nothing but its arguments.
    """

    def __init__(self, step: Step) -> None:
        self.step = step

    def make_node(self, *inputs: Tensor) -> Any:
        return Apply(self, list(inputs), [pt.dvector()])

    def perform(self, *_: Any, **__: Any) -> None:
        raise NotImplementedError("A recurrence runs only as the code that `as_loops` writes.")

    def pullback(self, inputs: Any, outputs: Any, slopes: Any) -> list[Tensor]:
        """The chain rule is itself a recurrence, from the last entry to the first."""
        # Copies keep the derivatives partial where one argument is computed from another.
        state, *entries = (each.copy() for each in (*outputs, *inputs))
        after = self.step(state, *entries)
        carried = pt.grad(after.sum(), state)
        backwards = Recurrence(lambda later, own, share: own + share * later)
        by_after: Tensor = backwards(slopes[0][::-1], carried[::-1])
        return list(pt.grad(None, entries, known_grads={after: by_after[::-1]}))

    L_op = pullback
    """Its name before PyTensor 3."""


class LoopBackend(TensorBackend):
    """PyTensor, for a graph that is only to be written as loops."""

    def recur(self, step: Step, inputs: Sequence[Tensor], start: Tensor, runs: Runs) -> Tensor:
        def restarting(state: Tensor, first: Tensor, start: Tensor, *entries: Tensor) -> Tensor:
            return step(pt.where(first, start, state), *entries)

        first = pt.cast(runs.first, "float64")
        vectors = [first, pt.zeros_like(first) + start, *inputs]
        return restarting(Recurrence(restarting)(*vectors), *vectors)
