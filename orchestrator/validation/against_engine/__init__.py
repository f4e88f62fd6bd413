"""Validation of any protocol on any network, with samples of the event engine as the model.

`model` and `traces` bring simulated and live rumors into one form, `measures` turns that into numbers, and
`checks` compares those. `plan` sets the pace, and `live` runs it all.
"""
