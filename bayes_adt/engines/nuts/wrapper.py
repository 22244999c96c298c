"""The source of the C functions that the samplers call, and the buffer that they read."""

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.nuts.loops import as_tuple

_SOURCE = '''\
"""Written by bayes_adt, and safe to delete. The buffer begins with each array's place."""
import math

import numpy as np
from numba import carray
from numba.extending import register_jitable


@register_jitable
def view(words, start, length):
    return words[start : start + length]


@register_jitable(fastmath={{"contract", "reassoc"}})
def times(matrix, vector, total):
    for i in range(len(total)):
        row, found = view(matrix, i * len(vector), len(vector)), 0.0
        for j in range(len(vector)):
            found += row[j] * vector[j]
        total[i] += found


@register_jitable(fastmath={{"contract", "reassoc"}})
def transposed_times(matrix, vector, total):
    for i in range(len(vector)):
        row = view(matrix, i * len(total), len(total))
        for j in range(len(total)):
            total[j] += row[j] * vector[i]


def log_density(size, point_, gradient_, value_, buffer):
    """`Whitening`, there and back again, about the model's density."""
    point, gradient = carray(point_, size), carray(gradient_, size)
    length = carray(buffer, 1, np.int64)[0]
    whole, real = carray(buffer, length, np.int64), carray(buffer, length, np.float64)
    flag, units = carray(buffer, 8 * length, np.bool_), whole[1]
    linear, offset, mixing, information, pull = {whitening}
    count, latent = len(linear) // len(offset), len(pull)
    reach = len(offset) - 2 * latent
    mapped, state, u, total = np.zeros(len(offset)), np.zeros(size), np.zeros(2 * latent), 0.0
    for i in range(len(offset)):
        mapped[i] = offset[i]
    times(linear, view(point, 0, count), mapped)
    for j in range(latent):
        ratio = math.exp(mapped[reach + latent + j])
        left = 1 / (1 + ratio * ratio * information[j])
        u[j] = ratio * pull[j] * left + mapped[reach + j] * math.sqrt(left)
        u[latent + j] = ratio * u[j]
        total += math.log(left) / 2
    # Both sides of a conditional are read, so each must be within its array.
    for i in range(size):
        state[i] = point[i] if i >= count else 0.0
    for i in range(reach):
        state[i] += mapped[i]
    times(mixing, u, view(state, 0, reach))

    found = density(*{arguments})
    value_[0] = total = total + found[0].item()
{collect}
    by_u = np.zeros(2 * latent)
    transposed_times(mixing, view(gradient, 0, reach), by_u)
    for j in range(latent):
        ratio = math.exp(mapped[reach + latent + j])
        left = 1 / (1 + ratio * ratio * information[j])
        known, slope = 1 - left, by_u[j] + ratio * by_u[latent + j]
        spread = mapped[reach + j] * math.sqrt(left)
        moves = ratio * pull[j] * left * (1 - 2 * known) - spread * known
        mapped[reach + latent + j] = by_u[latent + j] * u[latent + j] + slope * moves - known
        mapped[reach + j] = slope * math.sqrt(left)
    for i in range(reach):
        mapped[i], gradient[i] = gradient[i], gradient[i] if i >= count else 0.0
    transposed_times(linear, mapped, view(gradient, 0, count))
    for j in range(size):
        total += gradient[j]
    return 0 if math.isfinite(total) else 3


def copy(size, _, point, out, buffer):
    for j in range(size):
        out[j] = point[j]
    return 0

'''


def pack(arrays: list[Array], units: int) -> tuple[Array, list[str]]:
    """One buffer of 8-byte words, and for each array the source code of a view of it."""
    header, words, views = [0, units], [], []
    end = len(header) + sum(1 + array.ndim for array in arrays)
    for array in arrays:
        name, kind = {"f": ("real", np.float64), "b": ("flag", np.bool_)}.get(
            array.dtype.kind, ("whole", np.int64)
        )
        data = np.asarray(array, kind).tobytes()
        words.append(np.frombuffer(data + bytes(-len(data) % 8), np.int64))
        at, first = len(header), end * 8 // np.dtype(kind).itemsize
        header += [first, *array.shape]
        end += len(words[-1])
        place = ", ".join(f"whole[{k}]" for k in range(at, len(header)))
        views.append(f"view({name}, {place})" if array.ndim else f"{name}[{place}]")
    return np.concatenate([[end, *header[1:]], *words]), views


def caller(
    whitening: list[str], numbers: list[str], count: int, lengths: list[str], scalar: str
) -> str:
    """Source code of the functions that nutpie calls.

    A state has `count` scalars, and then vectors of the `lengths`. `scalar` is how `density` takes
    a number.
    """
    starts = [" + ".join([str(count), *lengths[:k]]) for k in range(len(lengths))]
    spans = list(zip(starts, lengths, strict=True))
    arguments = [f"state[{k}]" for k in range(count)] + [f"view(state, {s}, {n})" for s, n in spans]
    arguments = [a if a.startswith("view") else scalar.format(a) for a in [*arguments, *numbers]]
    collect = [f"    gradient[{k}] = found[{1 + k}].item()" for k in range(count)]
    collect += [
        f"    for j in range({length}):\n        gradient[{start} + j] = found[{k}][j]"
        for k, (start, length) in enumerate(spans, start=1 + count)
    ]
    return _SOURCE.format(
        whitening=", ".join(whitening), arguments=as_tuple(arguments), collect="\n".join(collect)
    )
