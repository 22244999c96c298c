"""The page that `bayes-adt app` opens. It has no statistics and no parsing of its own."""
