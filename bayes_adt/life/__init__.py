"""Life distributions, and the answers drawn from them."""
