"""The event engine: it runs the files of `node.protocols`, and plug-ins, in simulated time.

`loop` runs any protocol, and `spread_once` is a faster loop for those that do. Each is compiled once, knows
no protocol, and calls the handlers through one function pointer. Behind that pointer is either the same file
compiled by Numba (`compiled`), or the live node's driver (`interpreted`).
"""
