"""The `bayes-adt` command."""
