"""Compiled loops. `counts` and `groups` are Algorithm 1 alone; `rumor` runs every variant node by node."""
