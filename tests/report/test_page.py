from cases import PATH, USE, path_data, path_fit

import bayes_adt as adt
from bayes_adt.report.captions import CAPTIONS
from bayes_adt.report.page import render
from bayes_adt.results.checks.findings import Checks, Finding
from bayes_adt.results.checks.remedies import not_checked
from bayes_adt.results.trust import trust_in


def test_every_plot_has_a_caption_of_one_line():
    assert sorted(CAPTIONS) == sorted(adt.plots.__all__)
    assert max(map(len, CAPTIONS.values())) <= 76


def test_a_users_text_stays_text():
    text = "<script>{{ 1 + 1 }}"
    page = render(text, text, [(text, text, True)], [text], [], [(text,) * 3], {text: [text]}, [])
    assert "<script" not in page
    assert page.count("&lt;script&gt;{{ 1 + 1 }}") == 11


def test_trust_counts_the_checks_and_doubts_a_textbook_model():
    checks = Checks(
        [
            Finding.of("mechanism", True, "Odd."),
            Finding.of("priors", False, "Fine."),
            Finding.of("stress law", *not_checked("two levels.")),
            Finding.of("extrapolation in time", True, "Far."),
        ]
    )
    found = {each.topic: each for each in trust_in(path_fit("laplace").result, checks)}
    assert found["Checks"].text.startswith("1 of 2 failed: mechanism.")
    assert [topic for topic in found if not found[topic].doubt] == ["Fit"]
    assert "does not allow for model error" in found["Model error"].text


def test_one_series_a_cell_has_no_b10_in_its_headline():
    means = path_data().to_frame().groupby(["celsius", "hours"]).value.mean().reset_index()
    data = adt.read(
        means.assign(cell=means.celsius),
        time="hours",
        value="value",
        unit="cell",
        stress=["celsius"],
    )
    for fit, quoted in (
        (PATH.fit(data, method="laplace", random_seed=1), False),
        (path_fit("mle"), True),
    ):
        assert ("10 % of units" in fit.life_of(0.5, USE).headline()) == quoted


def test_trust_begins_with_a_failure_to_converge():
    fit = PATH.fit(path_data(), method="laplace", draws=50, random_seed=1)
    assert trust_in(fit.result, Checks([]), fit.life_of(0.5, USE))[0].text.startswith(
        "NOT CONVERGED"
    )
