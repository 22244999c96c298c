"""What every kind of model shares: its options, default priors, noise and formulas."""
