"""What a model is: shapes, links, kinds, errors and life distributions, and a `Problem`."""
