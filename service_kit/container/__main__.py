"""`python -m service_kit.container COMMAND`: set the route, give up root, and run COMMAND."""

import os
import signal

# As PID 1, a process loses a SIGTERM that it has no handler for. So the image blocks the signal while
# Python starts, and one that came meanwhile is delivered here.
signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])

from service_kit.container.entry import main  # noqa: E402

main()
