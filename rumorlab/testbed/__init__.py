"""Real clients on a private chain, measured and compared with their model."""
