import pytest
from cases import KINDS, PLAN, kind_fit

import bayes_adt as adt


def test_the_ratio_is_the_squared_volatility_on_clean_data():
    check = adt.variance_ratio(kind_fit("diffusion", "mle"))
    assert check.constant
    assert check.table.ratio.mean() == pytest.approx(0.05**2, rel=0.25)


def test_reading_noise_makes_the_ratio_drift():
    data = KINDS["path"][0].simulate(
        KINDS["path"][1] | {"noise": 0.03, "exponent": 0.4}, PLAN, random_seed=1
    )
    assert not adt.variance_ratio(KINDS["diffusion"][0].fit(data, method="mle")).constant


def test_predicted_crossings_match_the_observed_ones():
    study = adt.example("led_diffusion")
    table = adt.crossing_times(study.model.fit(study.data, method="mle"), thresholds=[0.8, 0.6])
    # A crossing before the first inspection, at 168 h, cannot be interpolated well.
    assert table.mttf_error[table.mttf_predicted > 168].abs().max() < 0.06
    mildest = table.loc[("milliamps = 10, celsius = 25", 0.6)]
    assert mildest.crossed == 0
    assert mildest.mttf_predicted == pytest.approx(28_511.56, rel=0.03)
