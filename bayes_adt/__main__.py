"""`python -m bayes_adt` is `bayes-adt`."""

from bayes_adt.cli.app import program

program()
