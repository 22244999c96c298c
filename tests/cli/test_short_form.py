"""The terminal and a notebook give the answer first, and keep the rest one step away."""

import re
from pathlib import Path

import pytest
from cases import ROOT, USE, path_fit
from typer.testing import CliRunner

from bayes_adt.cli.app import app
from bayes_adt.display import WIDTH
from bayes_adt.studies.study import copy_example
from bayes_adt.warning import Remedy, Severity, WarningText, led_by, most_serious, not_converged

ANSWER = r"will have failed by [\d,]+ \w+ \(95 % credible interval|within a factor \d\.\d+ of"
DECISIONS = {
    "requirement": "UNDECIDED: B10 is at least",
    "warranty": "WARRANTY: for 2 %",
    "qualification": "MET: FIT",
    "suppliers": "MET: B10 is at least",
    "field_returns": "returns in the next year",
    "demonstration": "Test 329 units",
    "first_life_test": "This test's chance is",
    "first_plan": "This test's chance is",
}


@pytest.mark.parametrize("name", sorted(each.stem for each in (ROOT / "models").glob("*.toml")))
def test_an_example_prints_45_lines_at_most_with_its_answer_in_the_first_15(name):
    command = ["example", name]
    if name.startswith(("plan", "first")):
        # The layout is the same with few simulated tests.
        study = copy_example(name, Path())[0]
        text = re.sub(r"simulations = \d+\n", "", study.read_text(encoding="utf-8"))
        study.write_text(text.replace("[plan]\n", "[plan]\nsimulations = 4\n"), encoding="utf-8")
        command = ["plan", str(study), "--seed", "1"]
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    lines = [*result.stderr.splitlines(), *result.stdout.splitlines()]
    assert result.exit_code == 0
    # On a new machine, one more line says that the model is being compiled.
    lines = [each for each in lines if not each.startswith("Compiling")]
    assert len(lines) < 45, result.output
    if name in DECISIONS:
        assert DECISIONS[name].lower() in " ".join(result.stdout.splitlines()[:5]).lower()
    else:
        assert re.search(ANSWER, " ".join(lines[:14])), result.output
    assert max(map(len, lines)) <= WIDTH
    assert "R-hat" not in result.stdout


def test_warnings_are_ranked_and_those_left_out_are_counted():
    odd = WarningText("Odd.", Remedy("Try noise='student_t'.", "model"), severity=Severity.MISFIT)
    lesser = [odd, WarningText("A drop.", severity=Severity.MECHANISM)]
    assert most_serious([*lesser, "Looks like kelvin."], "there") == [
        "Warning: Looks like kelvin.",
        "Warning: A drop.",
        "1 more warning: see there.",
    ]
    assert most_serious(lesser, "there")[1:] == ["Warning: Odd."]
    grave = [led_by("mle", not_converged("flat.")), not_converged("R-hat.")]
    grave.append(WarningText("Wild.", severity=Severity.DECISIVE))
    assert most_serious([*lesser, *grave], "there") == [
        *(f"Warning: {each}" for each in grave),
        "2 more warnings: see there.",
    ]


def test_a_fit_and_a_life_are_short_and_their_details_are_whole():
    fit = path_fit("laplace")
    life = fit.life(threshold=0.5, at=USE)
    assert " ".join(repr(life).split()).startswith("At celsius = 30, 10 % of units will have")
    assert "will have failed" in life._repr_html_()
    assert len(repr(fit).splitlines()) <= 15
    assert len(repr(life).splitlines()) <= 25
    assert "activation_energy[celsius]" in repr(fit)
    assert all(name in fit.details()._repr_html_() for name in fit.summary().index)
    assert "effective draws" in repr(fit.details())
    assert life.track_record().message in " ".join(repr(life.details()).split())
