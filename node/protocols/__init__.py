"""One file for each protocol, with no I/O. The live node and the simulator's engine both run these files.

A file that is added here is offered everywhere. `kit` is what they are written with.
"""
