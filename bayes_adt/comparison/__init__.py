"""Whether to believe a model: checks, backtests, comparison and averaging."""
