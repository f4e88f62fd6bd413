"""`python -m node`: a node of an experiment. It avoids the CLI's libraries, since there are hundreds."""

import os
import signal

# Before the slow imports: as PID 1, a process ignores SIGTERM until it has a handler.
signal.signal(signal.SIGTERM, lambda *_: os._exit(0))

from node.light_imports import light_imports  # noqa: E402

with light_imports():
    from node.experiment.main import main

main()
