"""A recording as straight-line NumPy code."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.tape import Recording, Traced


class Plain:
    """It computes in the precision of its first argument."""

    def __init__(self, recording: Recording) -> None:
        self._constants: dict[str, Any] = {}
        self._code = compile(self._source(recording), "<tape>", "exec")
        self._typed: dict[Any, Callable[..., Any]] = {}

    def _source(self, recording: Recording) -> str:
        """A name is used again once its array is dead, which frees it."""
        last_use: dict[Traced, Traced | None] = dict.fromkeys(recording.outputs)
        for node in reversed(recording.nodes):
            for each in node.arguments if node in last_use else ():
                if isinstance(each, Traced):
                    last_use.setdefault(each, node)
        names = {each: f"a{k}" for k, each in enumerate(recording.inputs)}
        lines, free = [f"def run({', '.join(names.values())}):"], []

        def named(argument: Any) -> str:
            if isinstance(argument, Traced):
                return names[argument]
            self._constants[name := f"c{id(argument)}"] = argument
            return name

        for node in (each for each in recording.nodes if each.function and each in last_use):
            call = f"{named(node.function)}({', '.join(map(named, node.arguments))})"
            traced = dict.fromkeys(a for a in node.arguments if isinstance(a, Traced))
            free += [names[each] for each in traced if last_use[each] is node]
            names[node] = free.pop() if free else f"v{len(names)}"
            lines.append(f"    {names[node]} = {call}")
        return "\n".join([*lines, f"    return [{', '.join(map(named, recording.outputs))}]"])

    def __call__(self, *arguments: Array) -> Sequence[Array]:
        dtype = arguments[0].dtype
        with np.errstate(all="ignore"):
            if dtype not in self._typed:
                space = {
                    name: each.astype(dtype) if getattr(each, "dtype", None) == np.float64 else each
                    for name, each in self._constants.items()
                }
                exec(self._code, space)
                self._typed[dtype] = space["run"]
            return self._typed[dtype](*(each.astype(dtype, copy=False) for each in arguments))
