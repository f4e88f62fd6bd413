"""Plots and CSV files of simulated results."""
