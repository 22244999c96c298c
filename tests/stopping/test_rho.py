import numpy as np
import pytest
from cases import published

import bayes_adt as adt

TIMES = np.arange(1, 21) * 100.0


def test_reproduces_table_1():
    paper = published("yu_tseng_table1.csv")
    rule = adt.rho_rule(paper.hours, paper.mttf, start=6312)
    for column, tolerance in (
        ("asymptote", {"rel": 1e-4}),
        ("rho", {"abs": 5e-5}),
        ("rho_star", {"abs": 1e-4}),
    ):
        assert rule.table[column].to_numpy() == pytest.approx(
            paper[column].to_numpy(), nan_ok=True, **tolerance
        )
    assert rule.stop_time == rule.online_stop_time == 7480


def test_the_automatic_start_is_the_one_behind_table_1():
    paper = published("yu_tseng_table1.csv")
    rule = adt.rho_rule(paper.hours, paper.mttf)
    assert (rule.table.start.iloc[-1], rule.stop_time) == (6312, 7480)
    # The estimates rest near 78,700 h for a while, which the past alone cannot tell from the limit.
    assert rule.online_stop_time == 5808


@pytest.mark.parametrize(
    ("values", "pattern"),
    [
        (5000 + 3000 * np.exp(-TIMES / 600), "falling"),
        (5000 - 3000 * np.exp(-TIMES / 600), "rising"),
        (5000 + 40 * np.cos(TIMES / 40), "oscillating"),
    ],
)
def test_each_pattern_finds_its_limit(values, pattern):
    last = adt.rho_rule(TIMES, values).table.iloc[-1]
    assert (last.pattern, last.asymptote) == (pattern, pytest.approx(5000, rel=2e-3))


@pytest.mark.parametrize("values", [5000 + TIMES, 5000 + 1500 * np.cos(TIMES / 40)])
def test_says_when_nothing_converges(values):
    rule = adt.rho_rule(TIMES, values)
    assert rule.online_stop_time is None
    assert "no convergent pattern" in repr(rule)


def test_only_the_papers_form_looks_ahead():
    rule = adt.rho_rule(TIMES, (5000 + 3000 * np.exp(-TIMES / 600)) * np.where(TIMES > 1800, 2, 1))
    assert (rule.stop_time, rule.online_stop_time) == (None, 700)
