"""Plots and reports of simulated results."""
