"""The plots that readers of each standard expect."""

import math
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayes_adt.display import exact, figure
from bayes_adt.report import style
from bayes_adt.standards.kinetic_temperature import TemperatureLog
from bayes_adt.standards.q1e_shelf_life import SIGNS, ShelfLife
from bayes_adt.standards.thermal_endurance import ThermalIndex
from bayes_adt.standards.tm21_cells import decay
from bayes_adt.standards.tm21_grid import name_of
from bayes_adt.standards.tm21_projection import Projection

_CAP: dict[str, Any] = {"color": "0.45", "linewidth": 1.0, "linestyle": ":"}
_ANSWER: dict[str, Any] = {"color": "black", "marker": "*", "markersize": 11, "ls": "", "zorder": 5}


def q1e(result: ShelfLife, *, ax: Axes | None = None) -> Axes:
    """The batches' readings and lines, the worst batch's confidence bound, and the limits."""
    ax, life = style.axes(ax), result.statistical_life
    in_view = life <= 2 * result.cap
    end = 1.1 * max(result.cap, result.readings.months.max(), life if in_view else 0)
    months = np.linspace(0, end, 200)
    back: Any = np.exp if result.log else np.asarray
    worst = result.batch or next(iter(result.lines))
    ax.hlines(list(result.limits.values()), 0, end, label="limit", **style.GUIDE)
    ax.axvline(result.cap, label=f"cap, {figure(result.cap)} months", **_CAP)
    if result.side and in_view:
        ax.plot(life, result.limits[result.side], label=f"{figure(life)} months", **_ANSWER)
    # With no crossing there is no worst batch, and every bound is shown.
    bounded = [worst] if result.side or result.model == "pooled" else list(result.lines)
    label = f"95 % bound, {result.batch}" if result.batch else "95 % bound"
    for name in bounded:
        for side in result.limits:
            bound = back(result.lines[name].bound(months, SIGNS[side], result.confidence))
            ax.plot(months, bound, color="black", linewidth=1.6, label=style.plain(label))
            label = ""
    if result.model == "pooled":
        ax.plot(months, back(result.lines[worst].mean(months)), color="0.4", lw=1, label="mean")
    for k, (name, line) in enumerate(result.lines.items()):
        rows = result.readings[result.readings.batch == name]
        label = f"batch {name}" if len(result.lines) > 1 else "readings"
        style.points(ax, rows.months, rows.value, k, label, hollow=rows.censored)
        if result.model != "pooled":
            ax.plot(months, back(line.mean(months)), linewidth=1, **style.line(k))
    title = result.headline
    if result.readings.censored.any():
        title += "\nHollow points stand for readings below a limit"
    return style.finish(ax, title, "months", result.columns.value)


def tm21(result: Projection, *, ax: Axes | None = None) -> Axes:
    """The mean flux and fit of each cell that is used, and the projection up to the cap."""
    ax = style.axes(ax)
    for k, place in enumerate(result.used):
        cell = result.fits[place]
        label = f"{name_of(place)}\n(floored)" if cell.floored else name_of(place)
        style.points(ax, cell.hours, 100 * cell.flux, k, label, hollow=~cell.window)
        hours = np.linspace(cell.hours[cell.window][0], result.cap, 100)
        ax.plot(hours, 100 * decay(hours, cell.alpha, cell.b), linewidth=1, **style.line(k))
    hours = np.linspace(0, result.cap, 100)
    flux = 100 * decay(hours, result.alpha, result.b)
    ax.plot(hours, flux, color="black", linewidth=1.8, label="in use")
    ax.axhline(100 * result.level, label=f"{100 * result.level:g} %", **style.GUIDE)
    ax.axvline(result.cap, label=f"cap, {result.cap:,.0f} h", **_CAP)
    if result.projected <= result.cap:
        ax.plot(result.projected, 100 * result.level, label=f"{result.reported} h", **_ANSWER)
    title = f"{result.headline}\nHollow points are outside the fitted window"
    return style.finish(ax, title, "hours", "mean flux, % of that at 0 h")


def thermal_ageing(result: ThermalIndex, *, ax: Axes | None = None) -> Axes:
    """Each oven's mean readings, its polynomial, and where that meets the end point."""
    ax = style.axes(ax)
    for k, (celsius, oven) in enumerate(result.ovens.items()):
        counted = celsius in result.times.index
        label = f"{exact(celsius)} °C" + ("" if counted else ", left out")
        style.points(ax, oven.hours, oven.percent, k, label)
        if counted:
            hours = np.linspace(0, oven.hours[-1], 200)
            ax.plot(hours, oven.curve(hours), linewidth=1.2, **style.line(k))
            ax.plot(result.times[celsius], oven.end_point, **_ANSWER)
    for k, level in enumerate({round(oven.end_point, 6) for oven in result.ovens.values()}):
        ax.axhline(level, label=None if k else "end point", **style.GUIDE)
    title = "Time to the end point at each temperature"
    return style.finish(ax, title, "hours", "mean reading, % of the initial value")


def thermal_endurance(result: ThermalIndex, *, ax: Axes | None = None) -> Axes:
    """The thermal endurance graph: log time against a reciprocal scale of temperature."""
    ax = style.axes(ax)
    lines = {"material": result} | ({"control": result.control} if result.control else {})
    marked = [result.relative_index or result.index]
    marked += [each for line in lines.values() for each in (line.index, *line.times.index)]
    celsius = np.linspace(min(marked) - 3, max(marked) + 3, 50)
    for k, (name, line) in enumerate(lines.items()):
        style.points(ax, line.times.index, line.times, k, name, markersize=6)
        ax.plot(celsius, line.hours_at(celsius), linewidth=1.4, **style.line(k))
    ax.axhline(result.hours, label=f"{exact(result.hours)} h", **style.GUIDE)
    ax.plot(result.index, result.hours, label=f"index, {result.index:.1f} °C", **_ANSWER)
    if time := result.correlation_time:
        ax.axhline(time, label="correlation time", **_CAP)
        label = f"relative, {result.relative_index:.1f} °C"
        ax.plot(marked[0], time, label=label, **_ANSWER, markerfacecolor="white")
    zero = result.zero_celsius
    ax.set(yscale="log", xlim=(celsius[0], celsius[-1]))
    ax.set_xscale("function", functions=(lambda c: -1 / (c + zero), lambda x: -1 / x - zero))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    return style.finish(ax, result.headline, "°C, on a scale of 1/kelvin", "hours to the end point")


def temperature_log(log: TemperatureLog, *, ax: Axes | None = None) -> Axes:
    """A logger's readings, with their mean and their mean kinetic temperature."""
    ax, found = style.axes(ax), log.record()
    width = 1.2 / max(1, math.log10(len(log.times)) - 1)
    ax.plot(log.times, log.celsius, linewidth=width, label="readings", **style.line(0))
    ax.axhline(found["mean_kinetic_temperature"], label="mean kinetic", **style.GUIDE)
    ax.axhline(found["mean"], label="mean", **_CAP)
    return style.finish(ax, log.headline, log.time_unit, "°C")
