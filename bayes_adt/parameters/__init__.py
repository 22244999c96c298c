"""A model's parameters, and how stress, groups and units move them at each reading."""
