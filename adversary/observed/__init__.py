"""An attack on observations that a user brings in a file. `attack` is the entry.

`columns` and `times` read the text, and `tables` keeps the observations and the truth as arrays. `network`
finds the nodes that they name, `logs` puts the rows in the form that the attacks take, and `fit` compares
them with simulated ones. `truth` finds the sources that the guesses are scored against.
"""
