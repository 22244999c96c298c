"""Plots that check a fit's assumptions."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayes_adt.comparison import diffusion
from bayes_adt.errors import InputError
from bayes_adt.models.fit import Fit
from bayes_adt.report import style
from bayes_adt.results.checks.residuals import Residuals


def residuals(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Standardised residuals against time, with each cell's mean, which should stay near zero."""
    found, data = Residuals(fit.result.best), fit.result.best.data
    ax, rows = style.axes(ax), found.obs.rows
    series, labels = style.series(data)
    cell = series[data.cell[data.unit[rows]]]
    alpha = 0.6 if len(rows) < 300 else 0.2
    for k, label in enumerate(labels):
        own = (cell == k) & ~np.isnan(found.readings)
        time, score = data.time[rows][own], found.readings[own]
        if time.size:
            style.points(ax, time, score, k, markersize=2.5, alpha=alpha, rasterized=True)
            edges = np.unique(np.quantile(time, np.linspace(0, 1, 13)))
            bins = np.unique(np.searchsorted(edges, time), return_inverse=True)[1]
            x, y = (np.bincount(bins, each) / np.bincount(bins) for each in (time, score))
            style.points(ax, x, y, k, label, zorder=3, **style.line(k))
    ax.axhline(0, **style.GUIDE)
    title = "Residuals, and their means" + style.of_best(fit)
    return style.finish(ax, title, data.columns.clock, "standardised residual", fit.converged)


def prior_posterior(fit: Fit, parameter: str | None = None, *, ax: Axes | None = None) -> Axes:
    """One parameter's posterior and its prior; by default the first stress effect."""
    if not fit.result.best.bayesian:
        raise InputError("A classical fit has no prior and no posterior.")
    free = {each.name: each for each in fit.result.best.problem.space.free}
    usual = next((name for name in fit.model.law.coefficients if name in free), next(iter(free)))
    name = fit.model.full_name(parameter or usual, free)
    ax, draws, prior = style.axes(ax), fit.result.best.points[name], free[name].prior
    low, high = np.quantile(draws, [0.001, 0.999])
    ends = [low - (high - low) / 2, high + (high - low) / 2]
    if not free[name].default:
        ends.extend(prior.quantile(np.array([0.005, 0.995])))
    edges = np.linspace(max(min(ends), prior.support[0]), min(max(ends), prior.support[1]), 81)
    heights = np.histogram(draws, edges)[0] / len(draws) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, alpha=0.6, color=style.colour(0), label="posterior")
    shares = special.ndtr(np.linspace(-6, 6, 20_001))
    density = np.diff(np.interp(edges, prior.quantile(shares), shares)) / np.diff(edges)
    label = "default prior" if free[name].default else "your prior"
    ax.plot((edges[1:] + edges[:-1]) / 2, density, label=label, linewidth=2, **style.line(1))
    title = "Prior against posterior" + style.of_best(fit)
    return style.finish(ax, title, name, "density", fit.converged)


def variance_ratio(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Tseng and Peng's check: the increments' variance over the mean's change should stay level."""
    found, ax = diffusion.variance_ratio(fit), style.axes(ax)
    series, labels = style.series(fit.result.best.data)
    for cell, (name, k) in enumerate(zip(fit.result.best.data.cell_names, series, strict=True)):
        label = None if k in series[:cell] else style.plain(labels[k])
        rows = found.table[found.table.cell == name]
        style.points(ax, rows.time, rows.ratio, k, markersize=2.5, alpha=0.3)
        ax.plot(rows.time, rows.smoothed, label=label, **style.line(k))
    ax.axhline(found.expected, label="the model", **style.GUIDE)
    ax.set_yscale("log")
    title = f"The variance-to-drift ratio is {'steady' if found.constant else 'not steady'}"
    title += style.of_best(fit)
    return style.finish(ax, title, fit.data.columns.clock, "variance / mean change", fit.converged)
