"""Today's product has all that the releases had, and gives the answers of 3e126ad.

contract.py wrote contract.json from that commit, and the other contract files, without their
answers, from the later releases. Never write them from today's code to pass a test.
"""

import json
from pathlib import Path

import cases
import contract
import numpy as np
import pytest

import bayes_adt as adt
from bayes_adt.intervals import Delta
from bayes_adt.lifetimes.in_use import InUse
from bayes_adt.results import fitted_life

RELEASED = json.loads(Path(__file__).with_name("contract.json").read_bytes())
ANSWERS = RELEASED.pop("answers")
LATER = [
    json.loads(Path(__file__).with_name(f"contract_{commit}.json").read_bytes())
    for commit in ("785cc8c", "da80913")
]
TOLERANCE = {
    "mle": (0.005, 0.02),
    "two_stage": (0.005, 0.2),
    "laplace": (0.06, 0.15),
    "average": (0.06, 0.15),
    "bayes": (0.12, 0.25),
}
"""For the estimate and for an end, as a share of the way from the estimate to the end.

Two runs with 4,000 effective draws differ by 0.014 and 0.03 in standard deviation, and two with
1,000 by twice that. The classical estimates are not random.
"""
CORRECTED = {
    "crack_gamma mle": {
        "B1": [10568.0, 8351.74, 13372.4],
        "B10": [12360.2, 9872.83, 15474.2],
        "B50": [14954.4, 11932.6, 18741.4],
    },
    "crack_wiener mle": {
        "B1": [11440.6, 9083.74, 14408.9],
        "B10": [13388.0, 10764.2, 16651.5],
        "B50": [16252.1, 13062.7, 20220.2],
    },
    "crack_inverse_gaussian mle": {
        "B1": [8987.64, 7112.94, 11356.4],
        "B10": [10421.0, 8320.0, 13053.0],
        "B50": [12487.7, 9951.71, 15669.9],
    },
}
"""Rows in which the release was wrong. Under a daily profile its delta method took the pace of
whichever spell a life ended in. The last test here checks these against steps of many days."""


def broken(released, today):
    """What was lost, and what must now be given and need not be before."""
    found = []
    for title, facts in released.items():
        now = today.get(title, [])
        # What had to be given may become optional.
        eased = {each.partition("=")[0] for each in now} | {f"{each}!" for each in now}
        found += [f"{title} lost {each}" for each in facts if each not in {*now, *eased}]
        for each in sorted(set(now) - set(facts)):
            if each.endswith("!") or (title.endswith("()") and not {"=", "*"} & set(each)):
                found.append(f"{title} now needs {each}")
    return found


@pytest.mark.parametrize("part", RELEASED)
def test_all_that_was_released_is_still_there(part):
    today = contract.interface(part, vars(cases))
    assert [loss for each in (RELEASED, *LATER) for loss in broken(each[part], today)] == []


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        (lambda data, *, seed=1, more=None: 0, False),
        (lambda data=None, *, seed=1: 0, False),
        (lambda data: 0, True),
        (lambda readings, *, seed=1: 0, True),
        (lambda *, data, seed=1: 0, True),
        (lambda data, *, seed=2: 0, True),
        (lambda data, *, seed=1, more: 0, True),
    ],
)
def test_a_signature_may_grow_but_not_change(today, breaks):
    released = {"fit()": contract.signature(lambda data, *, seed=1: 0)}
    assert bool(broken(released, {"fit()": contract.signature(today)})) == breaks


@pytest.mark.parametrize("title", ANSWERS)
def test_the_answers_are_the_released_ones(title):
    today = contract.answer(title, vars(cases))
    centre, end = TOLERANCE[title.split()[1]]
    moved = {}
    for name, released in (ANSWERS[title] | CORRECTED.get(title, {})).items():
        both = np.array([released, today[name]])
        if name in ("MTTF", "B1", "B10", "B50") or name == "time_scale":
            both = np.log(both)
        old, new = both
        with np.errstate(invalid="ignore"):
            reach = np.nan_to_num(np.abs(old[1:] - old[0]), posinf=0)
        allowed = np.array([centre * reach.mean(), *end * reach])
        if not np.isclose(new, old, rtol=2e-5, atol=allowed, equal_nan=True).all():
            moved[name] = released, today[name]
    assert moved == {}


@pytest.mark.parametrize("title", CORRECTED)
def test_the_corrected_intervals_are_those_of_steps_longer_than_a_cycle(title, monkeypatch):
    monkeypatch.setattr(Delta, "STEP", 0.05)
    monkeypatch.setattr(fitted_life, "InUseAtMeanRate", InUse)
    study = adt.example(title.split()[0])
    life = study.model.fit(study.data, method="mle").life(threshold=study.threshold, at=study.at)
    for name, row in CORRECTED[title].items():
        assert list(life.estimate(name)) == pytest.approx(row, rel=0.005)
