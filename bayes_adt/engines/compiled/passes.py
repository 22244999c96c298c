"""Code that computes some values in as few passes over their rows as their order allows.

Within a pass, values stay in registers. A later pass computes the cheap ones again, which beats
memory. The code holds none of the data's numbers or sizes, so it serves the next test too.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.compiled.recording import Recording
from bayes_adt.engines.compiled.vectors import FUNCTIONS, INTRINSICS, SERIES, Vector, Writer, from_c
from bayes_adt.tape import Added, Computed, Given, Picked, Value

_CHEAP = FUNCTIONS.keys() - {*SERIES, np.power, np.sqrt}
_ARGUMENTS = "ptr %work, ptr %numbers, ptr %indices, ptr %table"

Loop = tuple[int, int]
"""A pass: its stage, and its rows. The passes of one stage do not depend on each other."""
Task = tuple[Value, Added | None, Array | None]
"""A value to keep; or to add to another, in these rows."""


class Area:
    """Places in one buffer. Single rows come first, so that the code can hold their places."""

    def __init__(self) -> None:
        self.single: dict[Any, int] = {}
        self.long: dict[Any, int] = {}

    def starts(self) -> tuple[dict[Any, int], int]:
        """Each entry's first row, and the number of all rows."""
        found, end = dict(self.single), len(self.single)
        for key, rows in self.long.items():
            found[key], end = end, end + rows
        return found, end


class Passes:
    """`source` defines `run`, a function of four buffers: three areas, and a table of sizes."""

    def __init__(self, recording: Recording, dtype: Any, lanes: int) -> None:
        self.write, self.areas = Writer(dtype, lanes), defaultdict[str, Area](Area)
        self.indices: dict[int, Array] = {}
        self._table: dict[Any, int] = {}
        self._order = {value: k for k, value in enumerate(recording.values)}
        self._stage: dict[Value, int] = {}
        self._tasks = defaultdict[Loop, list[Task]](list)
        self._kept: dict[Value, int] = {recording.point: -1}
        self._plan()
        self.rows = sum(rows for _, rows in self._tasks)
        self._preamble()
        # By stage alone: an order by size would make the code differ from test to test.
        for number, loop in enumerate(sorted(self._tasks, key=lambda loop: loop[0])):
            self._pass(number, loop)
        calls = [f"call void @pass{k}({_ARGUMENTS})" for k in range(len(self._tasks))]
        ending = [f"define void @run({_ARGUMENTS}) nounwind {{", *calls, "ret void", "}"]
        self.source = "\n".join([*self.write.lines, *ending])

    def table(self) -> Array:
        starts = {name: area.starts()[0] for name, area in self.areas.items()}
        return np.array([starts[area][key] if area else key[1] for area, key in self._table], "i8")

    def _ready(self, value: Value, rows: int, whole: bool = False) -> int:
        """The first stage in which a pass over `rows` can use a value: row by row, or `whole`."""
        if isinstance(value, Computed | Picked) and (whole or value.rows != rows):
            self._keep(value)
            return self._stage[value] + 1
        return self._stage[value]

    def _keep(self, value: Value) -> None:
        if value not in self._kept:
            self._kept[value] = self._stage[value]
            self._tasks[self._stage[value], value.rows].append((value, None, None))

    def _plan(self) -> None:
        for value in self._order:
            if isinstance(value, Added):
                stages = []
                for term, index in zip(value.inputs, value.targets, strict=True):
                    stages.append(self._ready(term, len(index)))
                    self._tasks[stages[-1], len(index)].append((term, value, index))
                self._kept[value], self._stage[value] = max(stages), max(stages) + 1
            else:
                whole = isinstance(value, Picked)
                stages = [self._ready(each, value.rows, whole) for each in value.inputs]
                self._stage[value] = max(stages, default=0)
        # Keep what a later pass would find costly to compute again.
        for stage in range(max(self._stage.values()), -1, -1):
            for loop in [each for each in self._tasks if each[0] == stage]:
                for value in self._needed(loop, planning=True):
                    if self._is_worth_keeping(value, stage):
                        self._keep(value)

    def _is_worth_keeping(self, value: Value, stage: int) -> bool:
        costly = isinstance(value, Computed) and (value.rows == 1 or value.function not in _CHEAP)
        return costly and self._stage[value] < stage

    def _is_there(self, value: Value, stage: int) -> bool:
        return isinstance(value, Given) or self._kept.get(value, stage) < stage

    def _needed(self, loop: Loop, planning: bool = False) -> list[Value]:
        found, stack = set[Value](), [task[0] for task in self._tasks[loop]]
        while stack:
            if (value := stack.pop()) not in found:
                found.add(value)
                will_be = planning and self._is_worth_keeping(value, loop[0])
                if isinstance(value, Computed) and not (will_be or self._is_there(value, loop[0])):
                    stack += value.inputs
        return sorted(found, key=self._order.__getitem__)

    def _preamble(self) -> None:
        write, real = self.write, self.write.real
        write.lines += [f"declare {real} {write.intrinsic(name)}({real})" for name in INTRINSICS]
        used = {value.function for value in self._order if isinstance(value, Computed)}
        for function, formula in SERIES.items():
            if function in used:
                write.lines.append(
                    f"define internal {real} @own_{function.__name__}({real} %x) nounwind {{"
                )
                found = formula(Vector(write, "%x"))
                write.lines += [f"ret {real} {found.name}", "}"]

    def _from_table(self, area: str, key: Any) -> str:
        """An entry of the table, which is loaded before the loop."""
        if (slot := self._table.setdefault((area, key), len(self._table))) not in self._loaded:
            self._loaded[slot] = (
                f"%at{slot} = getelementptr i64, ptr %table, i64 {slot}\n"
                f"%t{slot} = load i64, ptr %at{slot}"
            )
        return f"%t{slot}"

    def _address(self, area: str, key: Any, rows: int, row: str = "%row") -> str:
        write, places = self.write, self.areas[area]
        kind = {"work": write.real, "numbers": write.number, "indices": "i32"}[area]
        if rows == 1:
            place = places.single.setdefault(key, len(places.single))
            return write(f"getelementptr {kind}, ptr %{area}, i64 {place}")
        places.long[key] = rows
        start = self._from_table(area, key)
        self._loaded[start] = f"{start}p = getelementptr {kind}, ptr %{area}, i64 {start}"
        return write(f"getelementptr {kind}, ptr {start}p, i64 {row}")

    def _indexed(self, value: Value, index: Array) -> str:
        """The address of the row of `value` that `index` has for this row."""
        if value.rows == 1:
            return self._address("work", value, 1)
        key = self._distinct.setdefault(index.astype("i4").tobytes(), len(self.indices))
        self.indices[key] = index
        row = self.write(f"load i32, ptr {self._address('indices', key, len(index))}")
        return self._address("work", value, value.rows, self.write(f"zext i32 {row} to i64"))

    def _load(self, address: str) -> Vector:
        return Vector(self.write, self.write(f"load {self.write.real}, ptr {address}"))

    def _vector(self, value: Value, loop: Loop, known: dict[Value, Vector]) -> Vector:
        write = self.write
        if isinstance(value, Given):
            number = write(
                f"load {write.number}, ptr {self._address('numbers', value, value.rows)}"
            )
            first = write(f"insertelement {write.real} poison, {write.number} {number}, i32 0")
            every = f"{write.real} poison, <{write.lanes} x i32> zeroinitializer"
            return Vector(write, write(f"shufflevector {write.real} {first}, {every}"))
        if self._is_there(value, loop[0]):
            return self._load(self._address("work", value, value.rows))
        if isinstance(value, Picked):
            return self._load(self._indexed(value.inputs[0], value.index))
        assert isinstance(value, Computed)
        arguments = [known[each] for each in value.inputs]
        # Outside a loop, a call costs less than compiling the series again.
        if loop[1] == 1 and value.function in SERIES:
            return arguments[0].through(f"@own_{value.function.__name__}")
        return (FUNCTIONS.get(value.function) or from_c(value.function))(*arguments)

    def _pass(self, number: int, loop: Loop) -> None:
        write, known, tasks = self.write, dict[Value, Vector](), defaultdict(list)
        for value, target, index in self._tasks[loop]:
            tasks[value].append((target, index))
        self._loaded: dict[Any, str] = {}
        self._distinct: dict[bytes, int] = {}
        head = len(write.lines)
        write.lines.append("")
        for value in self._needed(loop):
            known[value] = self._vector(value, loop, known)
            for target, index in tasks[value]:
                if target is None or index is None:
                    address, found = self._address("work", value, value.rows), known[value]
                else:
                    before = address = self._indexed(target, index)
                    if target.lag:
                        earlier = np.where(index < target.lag, index, index - target.lag)
                        before = self._indexed(target, earlier)
                    found = self._load(before) + known[value]
                write.lines.append(f"store {write.real} {found.name}, ptr {address}")
        header = []
        if loop[1] > 1:
            header = ["br label %loop", "loop:", "%row = phi i64 [0, %entry], [%next, %loop]"]
            write.lines.append("%next = add nuw i64 %row, 1")
            more = write(f"icmp ult i64 %next, {self._from_table('', loop)}")
            write.lines += [f"br i1 {more}, label %loop, label %end", "end:"]
        opening = [f"define internal void @pass{number}({_ARGUMENTS}) nounwind {{", "entry:"]
        write.lines[head] = "\n".join([*opening, *self._loaded.values(), *header])
        write.lines += ["ret void", "}"]
