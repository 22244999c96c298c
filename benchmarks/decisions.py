"""Stopping and planning with the robust model, on simulated products from the zoo.

    python benchmarks/decisions.py stop [--tests N]      the interval at the stop, and passes
    python benchmarks/decisions.py plan [--tests N]      the robust plan against the textbook's
    python benchmarks/decisions.py replan [--tests N]    each way to go on, simulated in full

Test k takes the families in turn, and its seed is k divided by their number.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import zoo
from support import share, show, spread, study_options

import bayes_adt as adt
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.stopping.sequential import Inspection, SequentialAnalysis

HEAT = {"celsius": "arrhenius"}
ROBUST = adt.RobustModel(stress=HEAT, initial=1.0)
TEXTBOOK = adt.PathModel("weibull_exponential", stress=HEAT, initial=1.0)
QUESTION = {"threshold": zoo.THRESHOLD, "at": {"celsius": zoo.USE}}
COSTS = adt.Costs(operator=10, oven=4, reading=1.5, unit=60, period=24)
LIMITS = adt.Limits(ranges={"celsius": (50, 110)}, deadline=8000, capacity=40)
BUDGET = 8000
"""About what the zoo's usual test costs."""
NEEDS = {"none": np.nan, "the product is 20 % short": 1 / 0.8, "it has a fourfold margin": 1 / 4}
RUNNING = {
    "young": ("hyperbolic", 10, 2000.0, 4000),
    "few units": ("oven_error", 2, 6000.0, 3000),
    "mature": ("curved_arrhenius", 10, 6000.0, 6000),
}
"""The family, the units a cell, the hours so far, and the further budget."""
PACE = 500.0


def task(k):
    return zoo.FAMILIES[k % len(zoo.FAMILIES)], k // len(zoo.FAMILIES)


def data_of(tables):
    """Tables with the same key are of the same units."""
    table = pd.concat(each.assign(unit=each.unit + 1000 * key) for key, each in tables)
    return adt.read(table, unit="unit", time="hours", value="value", stress="celsius")


def posterior(model, data):
    return model.fit(data, method="laplace", random_seed=1, progressbar=False)


def stops(k):
    """One replay, judged against each requirement. A test that never stops counts at its end."""
    table, true = zoo.usual_test(*task(k))
    rule, life = adt.StoppingRule(planned_end=zoo.END), true["B10"]
    analysis = SequentialAnalysis(
        ROBUST, data_of([(0, table)]), Threshold(zoo.THRESHOLD), QUESTION["at"], rule, k
    )
    steps, rows = list(analysis), []
    for name, factor in NEEDS.items():
        now = Inspection(0.0)
        for step in steps:
            met = np.nan
            if step.life and np.isfinite(factor):
                met = step.life.probability_met(factor * life, target="B10")
            evidence = replace(step.evidence, probability_met=met)
            if (now := replace(step, evidence=evidence).following(now, rule)).criterion(rule):
                break
        passed = now.criterion(rule) == "decided" and met > 0.5
        rows.append((name, now.time, now.estimate.lower <= life <= now.estimate.upper, passed))
    return rows


def stop(options):
    rows = [row for each in spread(stops, range(options.tests), options) for row in each]
    table = pd.DataFrame(rows, columns=["need", "time", "covered", "passed"])
    show(
        [
            {
                "Requirement": need,
                "Tests": len(found),
                "Mean stop, h": f"{found.time.mean():,.0f}",
                "Covered at the stop": share(found.covered),
                "Passed": share(found.passed),
                "Passed by two thirds": share(found.passed & (found.time <= zoo.END * 2 / 3)),
            }
            for need, found in table.groupby("need", sort=False)
        ]
    )


def run_cell(product, cell, error, rng):
    celsius = np.full(cell.units, cell.stress["celsius"])
    return product.read(celsius, error, np.array(cell.inspection_times), rng)


def both_plans(k):
    """Both are planned from the textbook fit of one pilot test, which the analysis leaves out."""
    table, true = zoo.usual_test(*task(k))
    product = zoo.Product.of(task(k)[0], zoo.stream(*task(k)))
    pilot, rows = TEXTBOOK.fit(data_of([(0, table)]), method="mle"), []
    for name, model in {"textbook": TEXTBOOK, "robust": ROBUST}.items():
        planner = adt.Planner(model, pilot, **QUESTION, target="B50", costs=COSTS)
        plan, rng = planner.optimise(LIMITS, budget=BUDGET), np.random.default_rng([k, 1])
        errors = product.oven_errors(10, rng)
        cells = [run_cell(product, *each, rng) for each in zip(plan.cells, errors, strict=False)]
        life = posterior(ROBUST, data_of(enumerate(cells))).life(**QUESTION)
        _, lower, upper = life.estimate("B50")
        score = min(zoo.score(lower, upper, true["B50"]), 100) if life.converged else 20
        rows.append((name, len(cells), lower <= true["B50"] <= upper, upper / lower, score))
    return rows


def plan(options):
    rows = [row for each in spread(both_plans, range(options.tests), options) for row in each]
    table = pd.DataFrame(rows, columns=["plan", "cells", "covered", "width", "score"])
    show(
        [
            {
                "Optimised for": name,
                "Tests": len(found),
                "Mean cells": f"{found.cells.mean():.1f}",
                "Covered": share(found.covered),
                "Median upper / lower": f"{found.width.median():.2f}",
                "Score": f"{found.score.mean():.2f} ± {found.score.sem():.2f}",
            }
            for name, found in table.groupby("plan", sort=False)
        ]
    )


class Running:
    """A test under way, whose units and ovens stay the same however it goes on."""

    def __init__(self, name):
        family, count, self.now, self.budget = RUNNING[name]
        self.product = zoo.Product.of(family, rng := zoo.stream(family, 0))
        self.errors = dict(zip(zoo.LEVELS, self.product.oven_errors(3, rng), strict=True))
        self.celsius = np.repeat(zoo.LEVELS, count)
        self.units = self.product.units(len(self.celsius), rng)
        self.so_far = self.read(0, self.now, rng)

    def read(self, start, end, rng):
        errors = np.array([self.errors[each] for each in self.celsius])
        hours = np.arange(start + PACE, end + 1, PACE)
        return self.product.read(self.celsius, errors, hours, rng, units=self.units)

    def log_width(self, end, addition, seed):
        rng = np.random.default_rng(seed)
        tables = [(0, self.so_far), (0, self.read(self.now, end, rng))]
        for cell in addition.cells if addition else ():
            error = self.errors.get(cell.stress["celsius"], self.product.oven_errors(1, rng))
            tables.append((1, run_cell(self.product, cell, error, rng)))
        _, lower, upper = posterior(ROBUST, data_of(tables)).life(**QUESTION).estimate("B10")
        return np.log(upper / lower)


def went_on(name, end, addition, seed):
    return Running(name).log_width(end, addition, seed)


def replan(options):
    rows = []
    for name in RUNNING:
        test = Running(name)
        fit = posterior(ROBUST, data_of([(0, test.so_far)]))
        planner = adt.Planner(ROBUST, fit, **QUESTION, costs=COSTS)
        advice = planner.replan(budget=test.budget, limits=replace(LIMITS, deadline=None))
        for way, offer in advice.table.iterrows():
            going = partial(went_on, name, offer.end, advice.additions.get(way))
            widths = pd.Series(spread(going, range(options.tests), options))
            rows.append(
                {
                    "Test": name,
                    "Way": way + " (recommended)" * (way == advice.recommended),
                    "Expected log width": f"{2 * np.log1p(offer.precision):.2f}",
                    "Simulated": f"{widths.mean():.2f} ± {widths.sem():.2f}",
                }
            )
    show(rows)


if __name__ == "__main__":
    studies = {"stop": stop, "plan": plan, "replan": replan}
    chosen = study_options(__doc__, list(studies), tests=208)
    studies[chosen.study](chosen)
