"""The fast posterior, which needs neither PyMC nor a compiler."""
