from rumorlab.figures.comparison import *  # noqa: F403  forwards
