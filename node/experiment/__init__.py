"""A node in an experiment: it joins an orchestrator, records what it does, and may report to a collector."""
