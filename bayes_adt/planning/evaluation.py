"""The classical and Bayesian precision of some plans, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.display import Block, Shown, figure, percent, warning_lines
from bayes_adt.intervals import quantiles
from bayes_adt.planning.prospects import Prospects
from bayes_adt.results.checks.findings import Checks


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Shown):
    """The result of `Planner.evaluate`.

    Attributes
    ----------
    table
        One row a plan. A `width` is upper minus lower, in the data's time unit. A `precision` of
        0.3 means that the ends lie within a factor 1.3 of the middle. `width_ratio` compares a
        plan with the first, on the same simulated products. A failed fit counts against assurance.
        From the Fisher information come `textbook_width`, if that model is exactly right, and
        `robust_width`, allowing for its errors; `classical_width` is that of the planner's model.
    checks
        The findings on the pilot test's fit, if any. `warnings` has those that are problems.
    prospects
        With a requirement: each plan's chance of showing it, and what would change that.
    """

    table: pd.DataFrame
    target: str
    ci_prob: float
    checks: Checks
    warnings: tuple[str, ...]
    prospects: Mapping[str, Prospects] = field(default_factory=dict)

    def body(self) -> list[Block]:
        rows = {
            "cost": ("cost", "{:,.2f}".format),
            "textbook_width": ("if the textbook holds: width", figure),
            "textbook_precision": ("  precision", percent),
            "robust_width": ("allowing for error: width", figure),
            "robust_precision": ("  precision ", percent),
            "width": ("simulated: expected width", figure),
            "width_error": ("  its Monte Carlo error", lambda value: figure(value, 2)),
            "width_10": ("  one test in ten is below", figure),
            "width_90": ("  one test in ten is above", figure),
            "precision": ("simulated: median precision", percent),
            "width_ratio": ("width over the first plan's", "{:.2f}".format),
            "width_ratio_error": ("  its Monte Carlo error ", "{:.2f}".format),
            "assurance_precision": ("chance of the wanted precision", "{:.2f}".format),
            "assurance_requirement": ("chance of showing the requirement", "{:.2f}".format),
            "simulations": ("simulated tests", "{:.0f}".format),
            "failed_fits": ("simulated fits that failed", "{:.0f}".format),
        }
        table = self.table
        shown = {label: table[k].map(form) for k, (label, form) in rows.items() if k in table}
        return [
            f"Expected {percent(self.ci_prob)} interval of {self.target}",
            pd.DataFrame(shown).T,
        ]

    def blocks(self) -> list[Block]:
        precisions = self.table.get("precision", self.table.classical_precision).sort_values()
        lead = (
            f"Plan '{precisions.index[0]}' should put the ends of {self.target}'s "
            f"{percent(self.ci_prob)} interval within a factor {figure(1 + precisions.iloc[0])} "
            "of its middle."
        )
        chances = [block for each in list(self.prospects.values())[:1] for block in each.blocks()]
        return [*chances, lead, self.body()[1], *warning_lines(self.warnings)]


def summarise(
    results: Array, first: Array | None, precision: float | None, required: float | None
) -> Mapping[str, float]:
    """`results` has one row a simulated test: width, precision and lower bound."""
    widths, precisions, bounds = results.T
    fitted = ~np.isnan(widths)
    found: dict[str, float] = {}
    with np.errstate(invalid="ignore"):
        if fitted.sum() > 1:
            found["width"] = widths[fitted].mean()
            found["width_error"] = pd.Series(widths[fitted]).sem(skipna=False)
            found["width_10"], found["width_90"] = quantiles(widths[fitted], [0.1, 0.9])
            found["precision"] = quantiles(precisions[fitted], [0.5])[0]
        if first is not None and (both := fitted & ~np.isnan(first[:, 0])).sum() > 1:
            ours, theirs = widths[both], first[both, 0]
            found["width_ratio"] = ratio = ours.mean() / theirs.mean()
            residuals = pd.Series(ours - ratio * theirs)
            found["width_ratio_error"] = residuals.sem(skipna=False) / theirs.mean()
    if precision is not None:
        found["assurance_precision"] = np.mean(precisions <= precision)
    if required is not None:
        found["assurance_requirement"] = np.mean(bounds >= required)
    return found | {"simulations": len(widths), "failed_fits": int((~fitted).sum())}


def cautions(rows: Mapping[str, Mapping[str, float]], target: str) -> list[str]:
    """What qualifies each plan's row of the table."""
    messages = []
    for name, row in rows.items():
        if row.get("failed_fits"):
            messages.append(
                f"{name}: {row['failed_fits']} of {row['simulations']} simulated fits failed or "
                "were unreliable. The widths rest on the others, and may flatter the plan."
            )
        if np.isinf([row["classical_width"], row.get("width", 0)]).any():
            messages.append(
                f"{name}: an expected width is not finite. The plan may not pin {target} down."
            )
    return messages
