"""Model specifications: one file a kind, and the parts that the kinds share."""
