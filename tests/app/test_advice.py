"""How the page words a remedy."""

import pytest

from bayes_adt.app import jobs
from bayes_adt.warning import Remedy, WarningText


@pytest.mark.parametrize(
    ("setting", "place"),
    [("priors", "[priors]"), ("chains", "[fit]"), ("initial", "[model]"), ("start", "“start”")],
)
def test_advice_says_where_on_the_page_to_follow_it(setting, place):
    assert place in jobs._for_the_page(Remedy("Change it.", setting))


def test_advice_that_the_page_cannot_follow_is_left_out():
    warning = WarningText("It is unreliable.", Remedy("Use method 'bayes'.", "method"))
    assert warning.worded(jobs._for_the_page) == "It is unreliable."
