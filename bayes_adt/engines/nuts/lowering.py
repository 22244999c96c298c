"""Generated Python, of arithmetic and counted loops alone, translated to LLVM's language.

Numba would need about 25 s for the robust model's loops, where this needs about 1. Every call
is written out in place, so that tuples and array views exist only during the translation.
Anything else raises `NotImplementedError`.
"""

import ast
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

_REAL, _WHOLE, _BYTE, _POINTER = ir.DoubleType(), ir.IntType(64), ir.IntType(8), ir.PointerType()
_FAST = ("arcp", "contract", "reassoc", "nsz")
_ARITHMETIC = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "div",
    ast.FloorDiv: "sdiv",
}
_RELATIONS = {ast.Lt: "<", ast.Gt: ">", ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
_CONSTANTS = {"inf": math.inf, "nan": math.nan, "pi": math.pi}
_ELEMENTS = {"int64": _WHOLE, "float64": _REAL, "bool_": _BYTE}
_RENAMED = {"abs": "fabs", "arctan": "atan", "arcsinh": "asinh"}
"""Functions that C's library calls otherwise."""
_C_FUNCTIONS = ["exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "pow", "sqrt", "fabs"]
_C_FUNCTIONS += ["erf", "erfc", "lgamma", "sin", "cos", "sinh", "cosh", "tanh", "atan", "asinh"]
_DEFINED = """
def max(a, b): return b if b > a else a
def min(a, b): return b if b < a else a
def sign(a): return 1.0 if a > 0 else -1.0 if a < 0 else a
def isnan(a): return a != a
def isinf(a): return abs(a) == math.inf
def isfinite(a): return abs(a) < math.inf
def float(a): return a + 0.0
"""


@dataclass(frozen=True)
class _Array:
    first: Any
    length: Any = None
    element: Any = _REAL


class _Function:
    """One C function. A scope maps names to arrays, tuples and the places of numbers."""

    def __init__(self, function: Any, definitions: Mapping[str, ast.FunctionDef]) -> None:
        self.module, self.definitions, self.buffers = function.module, definitions, list[Any]()
        self.entry, self.code = (ir.IRBuilder(function.append_basic_block()) for _ in range(2))
        self.entry.position_before(self.entry.branch(self.code.block))
        self.scope: dict[str, Any] = {}

    def from_c(self, name: str, result: Any, *arguments: Any) -> Any:
        if name not in self.module.globals:
            kind = ir.FunctionType(result, [each.type for each in arguments])
            function = ir.Function(self.module, kind, name)
            for attribute in ("nounwind", "readnone") if name in _C_FUNCTIONS else ():
                function.attributes.add(attribute)
        return self.code.call(self.module.globals[name], arguments)

    def real(self, value: Any) -> Any:
        if value.type == _REAL:
            return value
        return (self.code.sitofp if value.type == _WHOLE else self.code.uitofp)(value, _REAL)

    def truth(self, node: ast.expr) -> Any:
        return self.code.fcmp_unordered("!=", self.real(self.value(node)), _REAL(0))

    def address(self, array: _Array, index: Any) -> Any:
        return self.code.gep(array.first, [index], inbounds=True, source_etype=array.element)

    def inlined(self, definition: ast.FunctionDef, arguments: Sequence[Any]) -> Any:
        outer, self.scope = self.scope, {}
        for name, value in zip(definition.args.args, arguments, strict=True):
            self.assign(ast.Name(name.arg), value)
        found, self.scope = self.run(definition.body), outer
        return found

    def call(self, name: str, nodes: Sequence[ast.expr]) -> Any:
        if name == "carray":
            element = _ELEMENTS[getattr(nodes[-1], "attr", "float64")]
            return _Array(self.value(nodes[0]).first, self.value(nodes[1]), element)
        arguments = [
            part
            for each in nodes
            for part in (
                self.value(each.value) if isinstance(each, ast.Starred) else [self.value(each)]
            )
        ]
        if name in self.definitions:
            return self.inlined(self.definitions[name], arguments)
        if name == "len":
            return arguments[0].length
        if name == "zeros":
            self.buffers.append(self.from_c("calloc", _POINTER, arguments[0], _WHOLE(8)))
            return _Array(self.buffers[-1], arguments[0])
        if (name := _RENAMED.get(name, name)) in _C_FUNCTIONS:
            return self.from_c(name, _REAL, *map(self.real, arguments))
        raise NotImplementedError(name)

    def combined(self, way: ast.operator, a: Any, b: Any) -> Any:
        if isinstance(a, tuple):
            return operator.concat(a, b)
        if isinstance(way, ast.Pow):
            return self.from_c("pow", _REAL, self.real(a), self.real(b))
        if isinstance(way, ast.BitAnd | ast.BitOr):
            return (self.code.and_ if isinstance(way, ast.BitAnd) else self.code.or_)(a, b)
        name = _ARITHMETIC[type(way)]
        if a.type == b.type == _WHOLE and name != "div":
            return getattr(self.code, name)(a, b)
        return getattr(self.code, f"f{name}")(self.real(a), self.real(b), flags=_FAST)

    def entry_of(self, whole: Any, index: ast.expr) -> Any:
        if isinstance(whole, tuple):
            return whole[ast.literal_eval(index)]
        if isinstance(index, ast.Slice) and index.lower and index.upper:
            start, end = self.value(index.lower), self.value(index.upper)
            return _Array(self.address(whole, start), self.code.sub(end, start), whole.element)
        return self.code.load(self.address(whole, self.value(index)), typ=whole.element)

    def value(self, node: ast.expr) -> Any:
        code = self.code
        match node:
            case ast.Constant(int(number)):
                return _WHOLE(int(number))
            case ast.Constant(number):
                return _REAL(number)
            case ast.Attribute(_, name):
                return _REAL(_CONSTANTS[name])
            case ast.Name(name):
                found = self.scope[name]
                return code.load(found) if isinstance(found, ir.AllocaInstr) else found
            case ast.Tuple(parts):
                return tuple(map(self.value, parts))
            case ast.Subscript(whole, index):
                return self.entry_of(self.value(whole), index)
            case ast.Call(ast.Attribute(number, "item")):
                return self.value(number)
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), arguments):
                return self.call(name, arguments)
            case ast.BinOp(a, way, b):
                return self.combined(way, self.value(a), self.value(b))
            case ast.UnaryOp(ast.USub(), a):
                return code.fneg(self.real(self.value(a)))
            case ast.UnaryOp(ast.Not(), a):
                return code.not_(self.truth(a))
            case ast.Compare(a, [relation], [b]):
                sides = self.real(self.value(a)), self.real(self.value(b))
                if isinstance(relation, ast.NotEq):
                    return code.fcmp_unordered("!=", *sides)
                return code.fcmp_ordered(_RELATIONS[type(relation)], *sides)
            case ast.IfExp(condition, a, b):
                # Both sides are computed, so neither may index out of bounds.
                sides = self.value(a), self.value(b)
                if sides[0].type != sides[1].type:
                    sides = self.real(sides[0]), self.real(sides[1])
                return code.select(self.truth(condition), *sides)
        raise NotImplementedError(ast.unparse(node))

    def assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Tuple(parts):
                for part, own in zip(parts, value, strict=True):
                    self.assign(part, own)
            case ast.Subscript(array, index):
                self.code.store(
                    self.real(value), self.address(self.value(array), self.value(index))
                )
            case ast.Name(name) if isinstance(value, tuple | _Array):
                self.scope[name] = value
            case ast.Name(name):
                if name not in self.scope:
                    self.scope[name] = self.entry.alloca(value.type)
                place = self.scope[name]
                self.code.store(self.real(value) if place.allocated_type == _REAL else value, place)

    def loop(self, index: ast.expr, count: Any, body: Sequence[ast.stmt]) -> None:
        code, before = self.code, self.code.block
        head, inside, after = (code.append_basic_block() for _ in range(3))
        code.branch(head)
        code.position_at_end(head)
        turn = code.phi(_WHOLE)
        code.cbranch(code.icmp_signed("<", turn, count), inside, after)
        code.position_at_end(inside)
        self.assign(index, turn)
        self.run(body)
        turn.add_incoming(_WHOLE(0), before)
        turn.add_incoming(code.add(turn, _WHOLE(1), flags=["nsw"]), code.block)
        code.branch(head)
        code.position_at_end(after)

    def run(self, statements: Sequence[ast.stmt]) -> Any:
        for each in statements:
            match each:
                case ast.Assign(targets, value):
                    found = self.value(value)
                    for target in targets:
                        self.assign(target, found)
                case ast.AugAssign(target, way, value):
                    self.assign(target, self.combined(way, self.value(target), self.value(value)))
                case ast.For(index, ast.Call(ast.Name("range"), [count]), body):
                    self.loop(index, self.value(count), body)
                case ast.Expr(ast.Constant()):
                    pass
                case ast.Expr(value):
                    self.value(value)
                case ast.Return(value) if value:
                    return self.value(value)
                case _:
                    raise NotImplementedError(ast.unparse(each))
        return None


def lowered(source: str, wholes: Mapping[str, int]) -> str:
    """The functions named in `wholes` as C functions that return a whole number.

    Each takes that many whole numbers first, and then pointers.
    """
    module, parts = ir.Module(), ast.parse(_DEFINED + source).body
    definitions = {each.name: each for each in parts if isinstance(each, ast.FunctionDef)}
    for name, count in wholes.items():
        kinds = [_WHOLE] * count + [_POINTER] * (len(definitions[name].args.args) - count)
        function = ir.Function(module, ir.FunctionType(_WHOLE, kinds), name)
        own = _Function(function, definitions)
        arguments = [*function.args[:count], *map(_Array, function.args[count:])]
        result = own.inlined(definitions[name], arguments)
        for buffer in own.buffers:
            own.from_c("free", ir.VoidType(), buffer)
        own.code.ret(result)
    return str(module)
