"""The two ways to replay a recording, for any number of calls at once."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.processor import can_execute
from bayes_adt.engines.replay.plain import Plain
from bayes_adt.tape import Recording

Replay = Callable[..., Sequence[Array]]
_CHUNK = 160_000
"""The numbers in the largest array of one NumPy pass."""


def as_machine_code(recording: Recording) -> Replay | None:
    """None unless such code can be made, and gives the recorded answers."""
    from bayes_adt.engines.replay.machine import Machine
    from bayes_adt.engines.replay.rows import Unsupported

    if not can_execute():
        return None
    # LLVM cannot tell every processor's features.
    with suppress(Unsupported, RuntimeError, OSError):
        machine = Machine(recording)
        found = machine(*(each.value for each in recording.inputs))
        if all(map(_agree, found, (each.value for each in recording.outputs))):
            return machine
    return None


def _agree(found: Array, recorded: Array) -> bool:
    size = np.abs(recorded[np.isfinite(recorded)]).max(initial=1.0)
    return np.allclose(found, recorded, rtol=1e-7, atol=1e-7 * size, equal_nan=True)


def in_numpy(recording: Recording) -> Replay:
    plain = Plain(recording)
    width = _CHUNK // max(node.shape[0] for node in recording.nodes if node.shape and node.varies)
    # NumPy is slow along a short last axis, so a large test is done a column at a time.
    width = width if width >= 16 else 1

    def replay(states: Array, *arrays: Array) -> Sequence[Array]:
        found = [
            plain(np.ascontiguousarray(states[:, k : k + width]), *arrays)
            for k in range(0, states.shape[1], width)
        ]
        return [np.concatenate(each, axis=-1) for each in zip(*found, strict=True)]

    return replay
