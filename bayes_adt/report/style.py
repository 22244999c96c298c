"""What the plots share. Every series differs in marker and dash as well as in colour."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.models.fit import Fit
from bayes_adt.spec.life.failure import Threshold

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)))
SIZE = (7.2, 4.2)
MOST_LABELS = 10
GUIDE: dict[str, Any] = {"color": "0.15", "linewidth": 1.0, "linestyle": (0, (4, 3))}
TESTED: dict[str, Any] = {"color": "0.5", "alpha": 0.2, "linewidth": 0}


def colour(k: int) -> str:
    return _COLOURS[k % len(_COLOURS)]


def line(k: int) -> dict[str, Any]:
    return {"color": colour(k), "linestyle": _DASHES[k % len(_DASHES)]}


def points(k: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": colour(k),
        "marker": _MARKERS[k % len(_MARKERS)],
        "linestyle": "none",
        "markersize": 4,
        **changes,
    }


def plain(text: object) -> str:
    """Stop Matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def of_best(fit: Fit) -> str:
    """For the title of a plot that cannot pool an average: which model it shows."""
    name = max(fit.weights, key=fit.weights.__getitem__)
    return f"\nModel with the most weight: {name}" * fit.is_average


def series(data: Data) -> tuple[Array, list[str]]:
    """Each cell's series, and the series' labels. Many cells are grouped by their first stress."""
    names = data.cell_names
    if len(names) <= MOST_LABELS or not data.stress:
        # One stress a line keeps the legend narrow, unless that would make it too tall.
        tall = sum(name.count(", ") + 1 for name in names) > 16
        labels = [name if tall else name.replace(", ", ",\n") for name in names]
        return np.arange(len(names)), [plain(each) for each in labels]
    stress, column = next(iter(data.stress.items()))
    levels = np.nan_to_num(column[data.last_row][np.unique(data.cell, return_index=True)[1]])
    distinct = np.unique(levels)
    gaps = np.diff(distinct)
    widest = np.sort(np.argsort(-gaps, kind="stable")[: len(_COLOURS) - 1])
    groups = np.split(distinct, widest[gaps[widest] > 0.03 * np.ptp(distinct)] + 1)
    return np.searchsorted([each[-1] for each in groups], levels), [
        plain(f"{stress} = {each[0]:g}" + f" to {each[-1]:g}" * (len(each) > 1)) for each in groups
    ]


def threshold_line(ax: Axes, threshold: Threshold, initial: float) -> None:
    label = "threshold" + " (typical unit)" * threshold.relative
    ax.axhline(threshold.level(initial), label=label, **GUIDE)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def band(ax: Axes, x: Any, summary: Any, k: int, label: str | None) -> None:
    """`summary` has the rows estimate, lower and upper."""
    middle, lower, upper = np.where(np.isfinite(summary), summary, np.nan)
    ax.fill_between(x, lower, upper, color=colour(k), alpha=0.18, linewidth=0)
    ax.plot(x, middle, label=label and plain(label), linewidth=1.8, **line(k))


def bars(ax: Axes, positions: Any, summary: Any, k: int, label: str | None = None) -> None:
    """Horizontal intervals. One with no finite upper end gets an arrow."""
    middle, lower, upper = np.asarray(summary, float).reshape(-1, 3).T
    open_ended = np.isinf(upper) & np.isfinite(lower)
    # An arrow must not look shorter than any finite interval beside it.
    ends = np.concatenate([1.5 * middle, 1.5 * lower, 1.05 * upper])
    upper = np.where(open_ended, np.max(ends[np.isfinite(ends)], initial=0), upper)
    shown = np.isfinite(lower) & np.isfinite(upper)
    rows = np.ravel(positions)
    ax.hlines(rows[shown], lower[shown], upper[shown], color=colour(k), linewidth=2)
    ax.plot(upper[open_ended], rows[open_ended], marker=">", linestyle="none", color=colour(k))
    ax.plot(
        np.where(np.isfinite(middle), middle, np.nan),
        rows,
        label=label and plain(label),
        **points(k, markersize=6),
    )
    for row in rows[~shown & ~np.isfinite(middle)]:
        ax.text(
            0.99,
            row,
            "not finite",
            transform=ax.get_yaxis_transform(),
            ha="right",
            va="center",
            fontsize=8,
            color=colour(k),
        )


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


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, converged: bool = True) -> Axes:
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    ax.set_title(
        plain(title if converged else f"{NOT_CONVERGED}: {title}"),
        loc="left",
        fontsize=11,
        wrap=True,
    )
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
