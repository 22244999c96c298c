from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, PATH, USE, kind_fit, path_data, path_fit
from matplotlib.figure import Figure

import bayes_adt as adt
from bayes_adt.display import UNBOUNDED
from bayes_adt.results.life_words import column
from bayes_adt.results.result import Result

LIMIT = {"threshold": 0.5}


def drawn(plot, *arguments, **options):
    ax = Figure(figsize=(7.2, 4.2), layout="constrained").add_subplot()
    assert plot(*arguments, ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    assert ax.figure.bbox.padded(1).contains(*ax.get_tightbbox().max)
    return ax


@pytest.mark.parametrize("kind", KINDS)
def test_the_extrapolated_median_crosses_the_threshold_near_b50(kind):
    fit = kind_fit(kind, "laplace")
    ax = drawn(adt.plots.extrapolation, fit, at=USE, **LIMIT)
    b50 = fit.life(at=USE, **LIMIT).estimate("B50").estimate
    assert np.interp(b50, *ax.lines[0].get_data()) == pytest.approx(0.5, abs=0.015)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("hours", "value")


@pytest.mark.parametrize("method", ["laplace", "mle"])
def test_curves_show_the_lifes_own_numbers(method):
    fit = path_fit(method)
    life = fit.life(at=USE, **LIMIT)
    # The plot's hazard is the mean over a fiftieth of the axis.
    for plot, answer, tolerance in (
        (adt.plots.reliability, life.reliability, 1e-6),
        (adt.plots.hazard, life.hazard, 1e-3),
    ):
        times, values = drawn(plot, life).lines[0].get_data()
        assert values[30] == pytest.approx(float(answer(times[30]).median()), rel=tolerance)
    assert drawn(adt.plots.life_stress, fit, at=USE, **LIMIT).lines[0].get_ydata()[
        0
    ] == pytest.approx(life.estimate("B50").estimate)
    assert drawn(adt.plots.intervals, [life]).lines[-1].get_xdata() == pytest.approx(
        life.summary().estimate.to_numpy()
    )


def test_an_upper_end_that_the_text_calls_unbounded_is_an_arrow():
    fit = path_fit("laplace")
    scale = fit.result.best.points["time_scale"].copy()
    scale[::20] *= 1e15
    draws = replace(fit.result.best.draws, points={**fit.result.best.points, "time_scale": scale})
    vague = adt.Fit(Result.of(replace(fit.result.best, draws=draws)))
    lives = {"sharp": fit.life_of(0.5, USE), "vague": vague.life_of(0.5, USE)}
    assert all(UNBOUNDED in text for text in column(lives["vague"].draws))
    longest = lives["sharp"].summary().upper.max()
    for ax, count in (
        (drawn(adt.plots.intervals, lives), 4),
        (drawn(adt.plots.extrapolation, vague, at=USE, **LIMIT), 2),
    ):
        arrows = np.hstack([line.get_xdata() for line in ax.lines if line.get_marker() == ">"])
        assert len(arrows) == count
        assert arrows.max() < ax.get_xlim()[1] < 10 * longest
        # No arrow may seem to end sooner than a finite interval beside it.
        assert count == 2 or arrows.min() > longest


def test_cells_differ_without_colour():
    fit = path_fit("laplace")
    for ax in (
        drawn(adt.plots.paths, fit, **LIMIT),
        drawn(adt.plots.residuals, fit),
        drawn(adt.plots.probability, fit, **LIMIT),
    ):
        handles, labels = ax.get_legend_handles_labels()
        assert labels[:3] == fit.data.cell_names
        assert len({handle.get_marker() for handle in handles[:3]}) == 3


def test_a_cell_that_has_not_been_read_yet_is_left_out_of_the_paths():
    data = path_data()
    unread = replace(data, value=np.where(data.stress["celsius"] == 50, np.nan, data.value))
    assert drawn(adt.plots.paths, unread).get_legend_handles_labels()[1] == data.cell_names[1:]


def test_the_posterior_histogram_has_unit_area():
    heights, edges, _ = (
        drawn(adt.plots.prior_posterior, path_fit("laplace"), "exponent").patches[0].get_data()
    )
    assert heights @ np.diff(edges) == pytest.approx(1, abs=0.01)


def test_the_other_plots_say_what_they_found():
    assert "is steady" in drawn(adt.plots.variance_ratio, kind_fit("diffusion", "mle")).get_title(
        "left"
    )
    failed = int((path_fit("mle").remaining_life(**LIMIT).estimate == 0).sum())
    assert f"{failed} have failed" in drawn(
        adt.plots.remaining_life, path_fit("mle"), **LIMIT
    ).get_title("left")


def test_a_fit_that_did_not_converge_is_marked():
    fit = PATH.fit(path_data(), method="laplace", draws=50, random_seed=1)
    assert drawn(adt.plots.paths, fit).get_title("left").startswith("NOT CONVERGED")
