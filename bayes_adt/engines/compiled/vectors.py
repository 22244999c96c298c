"""Arithmetic on the processor's vectors, written out in LLVM's language.

The exponential and the logarithm are series here, as the C library's take one number at a time.
"""

import ctypes
import math
import operator
import re
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partialmethod
from typing import Any

import numpy as np
from scipy import LowLevelCallable, special

from bayes_adt.engines.compiled.gradient import difference_step


class Writer:
    """Lines of code for vectors of `lanes` numbers."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.limits, self.lanes = np.finfo(dtype), lanes
        self.single = self.limits.bits == 32
        self.number = "float" if self.single else "double"
        self.real, self.whole = f"<{lanes} x {self.number}>", f"<{lanes} x i{self.limits.bits}>"
        self.lines: list[str] = []

    def __call__(self, instruction: str) -> str:
        self.lines.append(f"{(name := f'%v{len(self.lines)}')} = {instruction}")
        return name

    def vector(self, value: "Vector | float") -> "Vector":
        if isinstance(value, Vector):
            return value
        digits = struct.pack(">d", self.limits.dtype.type(value)).hex()
        return Vector(self, f"splat ({self.number} 0x{digits})")

    def intrinsic(self, name: str) -> str:
        return f"@llvm.{name}.v{self.lanes}f{self.limits.bits}"

    def on_bits(self, operation: str, bits: str, number: int) -> str:
        return self(f"{operation} {self.whole} {bits}, splat (i{self.limits.bits} {number})")

    def from_bits(self, bits: str) -> "Vector":
        return Vector(self, self(f"bitcast {self.whole} {bits} to {self.real}"))


@dataclass(frozen=True, eq=False)
class Vector:
    write: Writer
    name: str

    def _with(self, operation: str, other: Any, swap: bool = False) -> "Vector":
        a, b = (self.name, self.write.vector(other).name)[:: -1 if swap else 1]
        return Vector(self.write, self.write(f"{operation} {self.write.real} {a}, {b}"))

    __add__ = __radd__ = partialmethod(_with, "fadd contract")
    __mul__ = __rmul__ = partialmethod(_with, "fmul contract")
    __sub__, __rsub__ = (
        partialmethod(_with, "fsub contract"),
        partialmethod(_with, "fsub contract", swap=True),
    )
    __truediv__, __rtruediv__ = (
        partialmethod(_with, "fdiv"),
        partialmethod(_with, "fdiv", swap=True),
    )

    def __neg__(self) -> "Vector":
        return Vector(self.write, self.write(f"fneg {self.write.real} {self.name}"))

    def through(self, function: str) -> "Vector":
        real = self.write.real
        return Vector(self.write, self.write(f"call {real} {function}({real} {self.name})"))

    def choose(self, relation: str, other: Any, then: Any, otherwise: Any) -> "Vector":
        """A relation that begins with "o" fails on NaN, and one with "u" holds."""
        write, holds = self.write, self._with(f"fcmp {relation}", other).name
        a, b = (f"{write.real} {write.vector(each).name}" for each in (then, otherwise))
        return Vector(write, write(f"select <{write.lanes} x i1> {holds}, {a}, {b}"))

    @property
    def bits(self) -> str:
        return self.write(f"bitcast {self.write.real} {self.name} to {self.write.whole}")


_LN2_COARSE = 355 / 512
"""A whole multiple of it has no rounding error."""
_LN2_REST = -2.1219444005469058e-4


def _series(x: Vector, coefficients: list[float]) -> Vector:
    total = x * coefficients[-1] + coefficients[-2]
    for each in reversed(coefficients[:-2]):
        total = total * x + each
    return total


def _exp_less(x: Vector, less: float) -> Vector:
    write, limits = x.write, x.write.limits
    # Adding this rounds to a whole number, and leaves its biased exponent in the lowest bits.
    shift = 1.5 * 2.0**limits.nmant + (limits.maxexp - 1)
    shifted = x * (1 / math.log(2)) + shift
    power = shifted - shift
    rest = x - power * _LN2_COARSE - power * _LN2_REST
    scale = write.from_bits(write.on_bits("shl", shifted.bits, limits.nmant))
    terms = [1 / math.factorial(k) for k in range(1, 8 if write.single else 14)]
    found = scale * (rest * _series(rest, terms)) + (scale - less if less else scale)
    found = x.choose("olt", limits.minexp * math.log(2), -less, found)
    return x.choose("ogt", (limits.maxexp - 0.6) * math.log(2), math.inf, found)


def _log(x: Vector) -> Vector:
    write, limits, bits = x.write, x.write.limits, x.bits
    least = int(np.array(0.5**0.5, limits.dtype).view(f"i{limits.bits // 8}"))
    power = write.on_bits("ashr", write.on_bits("sub", bits, least), limits.nmant)
    near_one = write.from_bits(
        write(f"sub {write.whole} {bits}, {write.on_bits('shl', power, limits.nmant)}")
    )
    ratio = (near_one - 1) / (near_one + 1)
    terms = [2 / (2 * k + 1) for k in range(5 if write.single else 11)]
    whole = Vector(write, write(f"sitofp {write.whole} {power} to {write.real}"))
    found = whole * math.log(2) + ratio * _series(ratio * ratio, terms)
    found = x.choose("ogt", 0, found, x.choose("oeq", 0, -math.inf, math.nan))
    return x.choose("oeq", math.inf, x, found)


def _log1p(x: Vector) -> Vector:
    near = x + 1
    lost = (x - (near - 1)) / near
    return _log(near) + lost.choose("ord", 0, lost, 0)


def _absolute(x: Vector) -> Vector:
    return x.through(x.write.intrinsic("fabs"))


def _power(x: Vector, y: Vector) -> Vector:
    """Of a base that is not negative."""
    return y.choose("oeq", 0, 1, _exp_less(y * _log(x), 0))


def _log_expit(x: Vector) -> Vector:
    return x.choose("ogt", 0, 0, x) - _log1p(_exp_less(-_absolute(x), 0))


SERIES: dict[Any, Callable[[Vector], Vector]] = {
    np.exp: lambda x: _exp_less(x, 0),
    np.expm1: lambda x: _exp_less(x, 1),
    np.log: _log,
    np.log1p: _log1p,
    special.expit: lambda x: 1 / (1 + _exp_less(-x, 0)),
    special.log_expit: _log_expit,
}
"""The long formulas of one argument."""
INTRINSICS = ("sqrt", "fabs")
FUNCTIONS: dict[Any, Callable[..., Vector]] = {
    **SERIES,
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.true_divide: operator.truediv,
    np.negative: operator.neg,
    np.power: _power,
    np.square: lambda x: x * x,
    np.sqrt: lambda x: x.through(x.write.intrinsic("sqrt")),
    np.absolute: _absolute,
    np.sign: lambda x: x.choose("ogt", 0, 1, x.choose("olt", 0, -1, x)),
    np.maximum: lambda x, y: y.choose("ogt", x, y, x),
    np.minimum: lambda x, y: y.choose("olt", x, y, x),
    np.fmax: lambda x, y: x.choose("ogt", y, x, y),
    np.greater: lambda x, y: x.choose("ogt", y, 1, 0),
    np.greater_equal: lambda x, y: x.choose("oge", y, 1, 0),
    np.less: lambda x, y: x.choose("olt", y, 1, 0),
    np.less_equal: lambda x, y: x.choose("ole", y, 1, 0),
    np.equal: lambda x, y: x.choose("oeq", y, 1, 0),
    np.not_equal: lambda x, y: x.choose("une", y, 1, 0),
    difference_step: lambda x: float(x.write.limits.eps) ** (1 / 3) * (_absolute(x) + 1e-3),
    np.where: lambda x, y, z: x.choose("une", 0, y, z),
}
"""Truth is 1 or 0. The maxima and the minimum treat NaN as NumPy does in their first argument."""
_IN_LIBM = re.compile("(arc)?(sin|cos|tan)h?|exp2|log2|log10|cbrt|hypot")


def _c_address(function: Any) -> Any:
    """Of the same function for doubles, in the C library or in SciPy's."""
    from scipy.special import cython_special

    name = getattr(function, "__name__", "")
    if _IN_LIBM.fullmatch(name) and function is getattr(np, name):
        library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
        return ctypes.cast(getattr(library, name.replace("arc", "a")), ctypes.c_void_p).value
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    # SciPy exports a function of several types once for each, with a numbered prefix.
    exports = cython_special.__pyx_capi__ if function is getattr(special, name, None) else {}
    for exported, capsule in exports.items():
        if re.fullmatch(rf"(__pyx_fuse_\d)?{name}", exported):
            signature = LowLevelCallable(capsule).signature
            if re.match(r"double \((double, )+int ", signature):
                return pointer_of(capsule, signature.encode())
    raise NotImplementedError(f"{function} has no machine code.")


def from_c(function: Any) -> Callable[..., Vector]:
    """A rarer function, which is called a lane at a time."""
    callee = f"inttoptr (i64 {_c_address(function)} to ptr)"

    def formula(*arguments: Vector) -> Vector:
        write, found = arguments[0].write, "poison"
        wide, names = f"<{write.lanes} x double>", [each.name for each in arguments]
        if write.single:
            names = [write(f"fpext {write.real} {name} to {wide}") for name in names]
        for lane in range(write.lanes):
            numbers = [write(f"extractelement {wide} {name}, i32 {lane}") for name in names]
            # SciPy's functions take a last flag, which the C library's ignore.
            number = write(f"call double {callee}(double {', double '.join(numbers)}, i32 0)")
            found = write(f"insertelement {wide} {found}, double {number}, i32 {lane}")
        if write.single:
            found = write(f"fptrunc {wide} {found} to {write.real}")
        return Vector(write, found)

    return formula
