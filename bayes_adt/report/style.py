"""What the plots share. Every series differs in marker and dash as well as in colour."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.display import is_unbounded
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.models.fit import Fit
from bayes_adt.warning import NOT_CONVERGED

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)))
_HATCHES = ("", "//", "..", "\\\\", "xx")
SIZE = (7.2, 4.2)
_TITLE: dict[str, Any] = {"loc": "left", "fontsize": 11, "wrap": True}
MOST_LABELS = 10
GUIDE: dict[str, Any] = {"color": "0.15", "linewidth": 1.0, "linestyle": (0, (4, 3))}
TESTED: dict[str, Any] = {"color": "0.5", "alpha": 0.2, "linewidth": 0}
_AT_RIGHT: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": 8}


def colour(k: int) -> str:
    return _COLOURS[k % len(_COLOURS)]


def hatch(k: int) -> str:
    return _HATCHES[k % len(_HATCHES)]


def line(k: int) -> dict[str, Any]:
    return {"color": colour(k), "linestyle": _DASHES[k % len(_DASHES)]}


def points(
    ax: Axes, x: Any, y: Any, k: int, label: str | None = None, hollow: Any = None, **changes: Any
) -> None:
    """Mark the points of series `k`, with open marks where `hollow` is true."""
    marks = {"color": colour(k), "marker": _MARKERS[k % len(_MARKERS)], "linestyle": "none"}
    options: dict[str, Any] = {**marks, "markersize": 4, **changes}
    filled = (x, y) if hollow is None else (x[~hollow], y[~hollow])
    ax.plot(*filled, label=label and plain(label), **options)
    if hollow is not None:
        ax.plot(x[hollow], y[hollow], markerfacecolor="white", **options)


def plain(text: object) -> str:
    """Stop Matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def of_best(fit: Fit) -> str:
    """For the title of a plot that cannot pool an average: which model it shows."""
    name = max(fit.weights, key=fit.weights.__getitem__)
    return f"\nModel with the most weight: {name}" if fit.result.is_average else ""


def flagged(label: str, converged: bool) -> str:
    return label if converged else f"{label} ({NOT_CONVERGED})"


def series(data: Data) -> tuple[Array, list[str]]:
    """Each cell's series, and the series' labels. Many cells are grouped by their first stress."""
    names = data.cell_names
    if len(names) <= MOST_LABELS or not data.stress:
        # One stress a line keeps the legend narrow, unless that would make it too tall.
        tall = sum(name.count(", ") + 1 for name in names) > 16
        return np.arange(len(names)), [n if tall else n.replace(", ", ",\n") for n in names]
    stress, column = next(iter(data.stress.items()))
    levels = np.nan_to_num(column[data.last_row][np.unique(data.cell, return_index=True)[1]])
    distinct = np.unique(levels)
    gaps = np.diff(distinct)
    widest = np.sort(np.argsort(-gaps, kind="stable")[: len(_COLOURS) - 1])
    groups = np.split(distinct, widest[gaps[widest] > 0.03 * np.ptp(distinct)] + 1)
    spans = [f"{each[0]:g} to {each[-1]:g}" if len(each) > 1 else f"{each[0]:g}" for each in groups]
    return np.searchsorted([each[-1] for each in groups], levels), [
        f"{stress} = {s}" for s in spans
    ]


def threshold_line(ax: Axes, threshold: Threshold, initial: float) -> None:
    label = "threshold (typical unit)" if threshold.relative else "threshold"
    ax.axhline(threshold.level(initial), label=label, **GUIDE)
    if threshold.other:
        ax.axhline(threshold.other.level(initial), **GUIDE)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def band(ax: Axes, x: Any, summary: Any, k: int, label: str | None = None) -> None:
    """`summary` has the rows estimate, lower and upper."""
    middle, lower, upper = np.where(np.isfinite(summary), summary, np.nan)
    ax.fill_between(x, lower, upper, color=colour(k), alpha=0.18, linewidth=0)
    ax.plot(x, middle, label=label and plain(label), linewidth=1.8, **line(k))


def bounded(summary: Any) -> Array:
    """Rows of estimate, lower and upper. An upper end that the text calls unbounded is infinite."""
    rows = np.array(summary, float).reshape(-1, 3)
    rows[[is_unbounded(estimate, upper) for estimate, _, upper in rows], 2] = np.inf
    return rows


def bars(
    ax: Axes, y: Array, summary: Any, series: Any, labels: Mapping[int, str] = {}, size: float = 6
) -> None:
    """Horizontal intervals, each in the style of its series. One with no upper end is an arrow."""
    middle, lower, upper = bounded(summary).T
    open_ended = np.isinf(upper) & np.isfinite(lower)
    # An arrow must not look shorter than any finite interval beside it.
    ends = np.concatenate([1.5 * middle, 1.5 * lower, 1.05 * upper])
    upper[open_ended] = np.max(ends[np.isfinite(ends)], initial=0)
    shown = np.isfinite(lower) & np.isfinite(upper)
    middle[np.isinf(middle)] = np.nan
    margin = ax.get_yaxis_transform()
    for k in np.unique(series).tolist():
        own, color = np.broadcast_to(series, len(y)) == k, colour(k)
        ax.hlines(y[own & shown], lower[own & shown], upper[own & shown], color=color, linewidth=2)
        ax.plot(upper[own & open_ended], y[own & open_ended], ">", color=color)
        points(ax, middle[own], y[own], k, labels.get(k), markersize=size)
        for row in y[own & ~shown & np.isnan(middle)]:
            ax.text(0.99, row, "not finite", transform=margin, color=color, **_AT_RIGHT)


def _tick(value: float, _: object) -> str:
    if 1e6 <= abs(value) < 1e10:
        return f"{value / 1e6:,.6g} M"
    return f"{value:,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e6 else f"{value:.3g}"


def _readable(axis: Any) -> None:
    """Plain numbers on the ticks, and enough of them on a short log axis."""
    if axis.get_scale() == "log":
        decades = np.ptp(np.log10(axis.get_view_interval()))
        if decades < 0.7:
            axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        else:
            axis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5) if decades < 2.4 else (1,), numticks=8)
            )
        axis.set_minor_formatter(ticker.NullFormatter())
    if type(axis.get_major_formatter()) in (ticker.ScalarFormatter, ticker.LogFormatterSciNotation):
        axis.set_major_formatter(ticker.FuncFormatter(_tick))
        if axis.axis_name == "x" and axis.get_scale() == "linear":
            axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))


def subtitle(ax: Axes, line: str) -> None:
    ax.set_title(f"{ax.get_title('left')}\n{plain(line)}", **_TITLE)


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, converged: bool = True) -> Axes:
    """Add the title, the axes' labels and ticks, and the legend."""
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    title = title if converged else f"{NOT_CONVERGED}: {title}"
    ax.set_title(plain(title), **_TITLE)
    _readable(ax.xaxis)
    _readable(ax.yaxis)
    handles, labels = ax.get_legend_handles_labels()
    if labels:
        left_out = len(labels) - MOST_LABELS - 2
        # Beside the axes, a legend can hide no data.
        ax.legend(
            handles[: MOST_LABELS + 2],
            labels[: MOST_LABELS + 2],
            title=f"{left_out} more not listed" if left_out > 0 else None,
            title_fontsize=8,
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            frameon=False,
            fontsize=8,
        )
    return ax
