"""A use of very many rows, brought to a size that thousands of draws can afford.

The rate of ageing is smooth in the stresses, so it is worked out at a few conditions, the nodes,
and interpolated for each row. Each row's time is thereby shared out among the nodes. Rows are
summed in blocks, which keeps their order: each block adds about 1 % to the time and the ageing.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.use.spells import Rows

LogRates = Callable[[Mapping[str, Any], int], Array]
"""From the levels at so many conditions, to the logs of the rates there: (draw, condition)."""
_BLOCK, _FEW_ROWS = 0.01, 200
_LEVELS = (8, 13, 21, 34, 55, 89, 144)
"""The numbers of nodes to try along each stress."""
_MOST_NODES = 3000
_TOLERANCE = 5e-4
"""Of the whole use's ageing. Its earlier parts may be off by ten times as much."""


@dataclass(frozen=True, eq=False)
class Schedule:
    levels: Mapping[str, Any]
    """At the nodes."""
    times: Array
    """The blocks' edges, from the start of any excursion."""
    spent: Array
    """The time at each node by then: (edge, node)."""
    lead: int
    """The edge at which the cycle begins."""
    error: float = 0.0
    """The share by which the ageing may be off."""

    @classmethod
    def of(cls, rows: Rows, log_rates: LogRates) -> "Schedule":
        """With the fewest nodes that give the ageing of the rows under the draws of `log_rates`."""
        logs = log_rates(rows.levels(), len(rows.durations))
        ageing = np.exp(logs - (peak := logs.max(axis=1, keepdims=True))) * rows.durations
        block = _blocks(rows, ageing.mean(axis=0))
        times = np.append(0, np.cumsum(np.bincount(block, rows.durations)))
        exact = np.cumsum([np.bincount(block, each) for each in ageing], axis=1)
        tried = []
        for count in _LEVELS:
            levels, spent = _at_nodes(rows, block, count)
            rates = np.exp(log_rates(levels, spent.shape[1]) - peak)
            scale = np.minimum(10 * exact + 1e-3 * exact[:, -1:], exact[:, -1:])
            error = float(np.max(np.abs(rates @ spent[1:].T - exact) / scale, axis=1).mean())
            tried.append(cls(levels, times, spent, int(block[rows.lead]), error))
            if not error > _TOLERANCE or spent.shape[1] * 1.6 ** len(rows.stress) > _MOST_NODES:
                break
        return min(tried, key=lambda each: each.error)

    @property
    def size(self) -> int:
        return self.spent.shape[1]

    def spent_by(self, times: Array) -> Array:
        """At any times since the start: (time, node)."""
        begin, cycle = self.times[self.lead], self.times[-1] - self.times[self.lead]
        cycles = np.maximum(np.floor((times - begin) / cycle), 0)
        place = np.interp(times - cycles * cycle, self.times, np.arange(len(self.times)))
        k = np.minimum(place.astype(int), len(self.times) - 2)
        within = self.spent[k] + (place - k)[:, None] * (self.spent[k + 1] - self.spent[k])
        return within + cycles[:, None] * (self.spent[-1] - self.spent[self.lead])


def _blocks(rows: Rows, ageing: Array) -> Array:
    """Each row's block. The cycle is counted anew after the lead."""
    if len(ageing) <= _FEW_ROWS:
        return np.arange(len(ageing))
    starts = []
    for part in filter(len, np.split(np.arange(len(ageing)), [rows.lead])):
        totals = np.cumsum([rows.durations[part], ageing[part]], axis=1)
        steps = np.floor(np.log(totals / totals[:, -1:] + 1e-7).mean(axis=0) / _BLOCK)
        starts.append(np.append(True, np.diff(steps) > 0))
    # A row that takes a step by itself must not be spread over those that follow it.
    first = np.concatenate(starts)
    first[1:] |= first[:-1] & (ageing[:-1] > _BLOCK * np.cumsum(ageing)[:-1])
    return np.cumsum(first) - 1


def _stencil(levels: Array, count: int) -> tuple[Array, list[tuple[Array, Array]]]:
    """The nodes along one stress, and each row's (node, weight) pairs of cubic interpolation."""
    nodes, place = np.unique(levels, return_inverse=True)
    if len(nodes) <= count:
        return nodes, [(place, np.ones(len(place)))]
    nodes = np.linspace(nodes[0], nodes[-1], count)
    place = (levels - nodes[0]) / (nodes[1] - nodes[0])
    first = np.clip(place.astype(int) - 1, 0, count - 4)
    return nodes, [
        (first + j, np.prod([(place - first - k) / (j - k) for k in range(4) if k != j], axis=0))
        for j in range(4)
    ]


def _at_nodes(rows: Rows, block: Array, count: int) -> tuple[dict[str, Any], Array]:
    """The nodes' levels, and the time spent at them by each edge."""
    size = len(block)
    if size <= 8 * count:
        return rows.levels(), _running(block, [(np.arange(size), rows.durations)], size)
    axes = [_stencil(each, count) for each in rows.stress.values()]
    shape = [len(nodes) for nodes, _ in axes]
    pairs = [
        (
            np.ravel_multi_index([node for node, _ in each], shape) if axes else 0 * block,
            np.prod([rows.durations, *(weight for _, weight in each)], axis=0),
        )
        for each in product(*(stencil for _, stencil in axes))
    ]
    used = np.unique(np.concatenate([np.unique(node) for node, _ in pairs]))
    spent = _running(block, [(np.searchsorted(used, n), time) for n, time in pairs], len(used))
    places = np.unravel_index(used, shape or [1])
    levels = zip(rows.stress, axes, places, strict=False)
    return {**rows.labels, **{name: nodes[k] for name, (nodes, _), k in levels}}, spent


def _running(block: Array, pairs: list[tuple[Array, Array]], nodes: int) -> Array:
    edges = int(block[-1]) + 2
    sums: Any = sum(np.bincount((block + 1) * nodes + n, time, edges * nodes) for n, time in pairs)
    return np.cumsum(sums.reshape(edges, nodes), axis=0)
