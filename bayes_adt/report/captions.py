"""One line on how to read each plot, by the plot's name."""

CAPTIONS = {
    "activation_energy": "If the line is level, heat only changes the pace, as Arrhenius assumes.",
    "backtest": "Later readings against their forecast from earlier ones: they should agree.",
    "budget": "What more money buys: where the curve levels off, it buys little.",
    "comparison": "Lives that differ between models with weight are doubt about the model.",
    "extrapolation": "Only the grey stretch of time was tested; the rest is the model's.",
    "hazard": "A rising rate means wear-out: the older a survivor, the likelier it fails.",
    "intervals": "Where methods disagree, the answer rests on assumptions, not on data.",
    "life_stress": "The further use lies from the tested levels, the more rests on the law.",
    "master_curve": "If stress only ages units faster, all cells fall on the one curve.",
    "paths": "The readings as they were taken, and how near they came to failure.",
    "prediction": "The reading to expect in use, for the median unit and for any one unit.",
    "prior_posterior": "A posterior much narrower than its prior was decided by the data.",
    "probability": "Straight lines suit this distribution; parallel ones share a mechanism.",
    "reliability": "The share of units that should still work after each time in use.",
    "remaining_life": "The time that each unit on test has left, given its own readings.",
    "residuals": "The means should stay near zero: a drift shows a wrong shape.",
    "sources": "The longest bar is the doubt that a further test should attack first.",
    "stopping": "The test may stop once the estimate is precise enough and has settled.",
    "variance_ratio": "A level ratio supports the way that the model lets scatter grow.",
}
