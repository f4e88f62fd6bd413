"""Sweeps: lists of settings, the points that they combine into, where those run, and their results."""
