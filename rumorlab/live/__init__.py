"""Live clusters from Python, for a script or a notebook."""
