"""The entry point of every container. It imports only the standard library until root is given up."""
