"""Checks a live network against the model.

`course` plans, spreads, measures and judges. Its model is `exact_laws` or `engine_samples`, and `report`
holds the outcome.
"""
