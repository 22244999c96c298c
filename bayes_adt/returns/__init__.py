"""Returns from the field: reading their charts, forecasting them, and learning from them."""
