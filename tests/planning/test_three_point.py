import numpy as np
import pytest
from cases import published
from scipy import optimize, stats

import bayes_adt as adt


def equation_15(q, p_f, p_d, p_h, first, second, eta, tau):
    z_q, z_f, z_d, z_h = stats.norm.ppf([q, p_f, p_d, p_h])
    beta, b = z_h - z_f, tau * ((z_h - z_f) / (z_d - z_f)) ** -eta
    rows = np.array([[1, 0, 0], [1, -b, eta * beta * b], [1, -1, 0]])
    h = np.array([1, -(z_q - z_f) / beta, z_q - z_f])
    return h @ np.linalg.solve(rows.T * [first, second, 1 - first - second] @ rows, h) + z_q**2 / 2


def test_reproduces_table_1():
    table = published("lee_table1.csv")
    assert table.reproduces.sum() == 80
    for row in table.itertuples():
        plan = adt.three_point_plan(q=row.q, p_f=row.p_f, p_d=row.p_d, p_h=row.p_h)
        assert [*plan.proportions[:2], plan.eta] == pytest.approx(
            [row.pi_0, row.pi_1, row.eta], abs=1.01e-3
        )
        # Two more are off in their fourth digit: (15) has its minimum at 862.2 and 316.3.
        expected = (
            {862.11: 862.2, 316.5: 316.3}.get(row.variance, row.variance)
            if row.reproduces
            else 82.6
        )
        assert plan.variance == pytest.approx(expected, abs=0.101)
        shares = (row.q, row.p_f, row.p_d, row.p_h)
        assert equation_15(*shares, row.pi_0, row.pi_1, row.eta, 1) == pytest.approx(
            plan.variance, rel=1e-4
        )


def test_beyond_the_proof_it_is_still_the_minimum_of_equation_15():
    shares = {"q": 0.01, "p_f": 1e-4, "p_d": 2e-3, "p_h": 0.9}
    best = optimize.differential_evolution(
        lambda x: equation_15(*shares.values(), x[0] * x[1], x[0] * (1 - x[1]), *x[2:]),
        [(1e-4, 1 - 1e-4)] * 4,
        rng=1,
        tol=1e-6,
    )
    assert adt.three_point_plan(**shares).variance == pytest.approx(best.fun, rel=1e-3)


def test_the_example_in_physical_units():
    plan = adt.three_point_plan(q=0.1, p_f=4e-5, p_d=5e-5, p_h=0.1).to_plan(
        specimens=1000, duration=64, use=150, high=275
    )
    assert [cell.units for cell in plan.cells] == pytest.approx([332, 525, 143], abs=1)
    assert plan.n_units == 1000
    assert plan.cells[1].stress["celsius"] + 273.15 == pytest.approx(509.5, abs=0.2)


def test_the_averaged_plan_beats_each_local_one_on_average():
    guesses = [5e-5, 1e-3]

    def mean_variance(plan):
        return np.mean(
            [
                equation_15(0.1, 4e-5, p_d, 0.1, *plan.proportions[:2], plan.eta, plan.tau)
                for p_d in guesses
            ]
        )

    averaged, *local = (
        adt.three_point_plan(q=0.1, p_f=4e-5, p_d=p_d, p_h=0.1) for p_d in (guesses, *guesses)
    )
    assert averaged.variance == pytest.approx(mean_variance(averaged))
    assert averaged.variance < min(map(mean_variance, local))
