"""The gradient of a recorded formula, by reverse-mode automatic differentiation."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.tape import Added, Computed, Given, Picked, Tape, Traced, Value, in_order, is_number

# For each argument: its gradient, from the result's gradient g, the result y, and the arguments.
_RULES: dict[Any, Sequence[Callable[..., Any] | None]] = {
    np.add: (lambda g, *_: g, lambda g, *_: g),
    np.subtract: (lambda g, *_: g, lambda g, *_: -g),
    np.multiply: (lambda g, y, a, b: g * b, lambda g, y, a, b: g * a),
    np.true_divide: (lambda g, y, a, b: g / b, lambda g, y, a, b: -(g / b * y)),
    np.power: (
        lambda g, y, a, b: g * b * a ** (b - 1),
        lambda g, y, a, b: g * y * np.log(a + 1e-37),
    ),
    np.negative: (lambda g, *_: -g,),
    np.square: (lambda g, y, a: 2 * g * a,),
    np.sqrt: (lambda g, y, a: 0.5 * g / y,),
    np.exp: (lambda g, y, a: g * y,),
    np.expm1: (lambda g, y, a: g * (y + 1),),
    np.log: (lambda g, y, a: g / a,),
    np.log1p: (lambda g, y, a: g / (1 + a),),
    np.absolute: (lambda g, y, a: g * np.sign(a),),
    np.maximum: (lambda g, y, a, b: g * (a > b), lambda g, y, a, b: g * (a <= b)),
    np.fmax: (
        lambda g, y, a, b: g if is_number(b, -np.inf) else g * (a > b),
        lambda g, y, a, b: g * (a <= b),
    ),
    np.minimum: (lambda g, y, a, b: g * (a < b), lambda g, y, a, b: g * (a >= b)),
    special.expit: (lambda g, y, a: g * y * (1 - y),),
    special.log_expit: (lambda g, y, a: g * special.expit(-a),),
    special.log_ndtr: (lambda g, y, a: g * np.exp(-0.5 * a**2 - y) / np.sqrt(2 * np.pi),),
    special.gammaln: (lambda g, y, a: g * special.psi(a),),
    np.where: (
        None,
        lambda g, y, c, *_: np.where(c, g, 0.0),
        lambda g, y, c, *_: np.where(c, 0.0, g),
    ),
}
_STEPWISE = {np.sign, np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}


def difference_step(x: Array) -> Array:
    """The step of a central difference, for the precision of `x`."""
    return np.finfo(x.dtype).eps ** (1 / 3) * (np.abs(x) + 1e-3)


def _operand(tape: Tape, value: Value) -> Any:
    if isinstance(value, Given) and value.rows == 1 and not isinstance(value.source, int):
        return value.numbers([]).item()
    return tape.array(value, [value.rows])


def _chain_rule(value: Computed, k: int, slope: Traced) -> Any:
    """The gradient by the k-th input, or None. A function with no rule is differenced."""
    tape = slope.tape
    arguments = [_operand(tape, each) for each in value.inputs]
    if value.function in _RULES:
        rule = _RULES[value.function][k]
        return rule and rule(slope, _operand(tape, value), *arguments)
    step = tape.computed(difference_step, arguments[k])
    up, down = (
        tape.computed(value.function, *arguments[:k], arguments[k] + each, *arguments[k + 1 :])
        for each in (step, -step)
    )
    return slope * (up - down) / (2 * step)


def _is_squared_ramp(value: Computed, tape: Tape) -> bool:
    inner = value.inputs[0]
    if value.function is not np.square or getattr(inner, "function", None) is not np.maximum:
        return False
    return is_number(_operand(tape, inner.inputs[1]), 0)


def gradient(total: Traced, variable: Traced) -> Any:
    """Of a single number, by each entry of `variable`."""
    tape, order, varying = total.tape, list(in_order([total.flat()])), {variable.value}
    for value in order:
        if varying.intersection(value.inputs) and getattr(value, "function", None) not in _STEPWISE:
            varying.add(value)
    # A value's gradient arrives in parts: some have its own rows, and others name their rows.
    aligned = defaultdict[Value, Any](int, {order[-1]: tape.traced([1.0])})
    scattered = defaultdict[Value, list[tuple[Traced, Array]]](list)

    def add(value: Value, slope: Traced | None) -> None:
        if slope is not None and len(slope) == value.rows:
            aligned[value] += slope
        elif slope is not None:
            scattered[value].append((slope, np.zeros(len(slope), int)))

    def collected(value: Value) -> Any:
        if value in scattered:
            aligned[value] += tape.added([value.rows], scattered.pop(value))
        return aligned.pop(value, None)

    for value in reversed(order):
        if not value.inputs or value not in varying or (slope := collected(value)) is None:
            continue
        if isinstance(value, Picked):
            scattered[value.inputs[0]].append((slope, value.index))
        elif isinstance(value, Added):
            if value.lag:
                backwards: Any = np.reshape(slope, (-1, value.lag))[::-1]
                slope = np.reshape(np.cumsum(backwards, axis=0)[::-1], -1)
            for term, target in zip(value.inputs, value.targets, strict=True):
                add(term, slope[target] if term in varying else None)
        elif isinstance(value, Computed) and _is_squared_ramp(value, tape):
            # It is flat where it is cut off, so its gradient needs no mask.
            add(value.inputs[0].inputs[0], _chain_rule(value, 0, slope))
        elif isinstance(value, Computed):
            for k, each in enumerate(value.inputs):
                add(each, _chain_rule(value, k, slope) if each in varying else None)
    return np.reshape(collected(variable.value), variable.shape)
