from node.experiment.main import *  # noqa: F403  forwards
