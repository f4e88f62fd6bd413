"""The worker process itself: it reads a job from each line of its input, and writes a line in reply."""

import json
import signal
import sys
from collections.abc import Callable
from typing import Any

from orchestrator.analysis.prediction import Question, predict
from orchestrator.analysis.second_attack import AttackJob, weigh
from orchestrator.plugins import Plugins
from service_kit.errors import SettingError
from service_kit.schema import Schema

_JOBS: dict[str, tuple[type[Schema], Callable[[Any], Schema]]] = {
    Question.__name__: (Question, predict),
    AttackJob.__name__: (AttackJob, weigh),
}


def main() -> None:
    # Ctrl-C is the orchestrator's to handle, and if it has gone there is nobody to reply to.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    replies, sys.stdout = sys.stdout, sys.stderr
    Plugins(*map(tuple, json.loads(sys.argv[1]))).load()
    for line in sys.stdin.buffer:
        name, _, given = line.partition(b" ")
        kind, work = _JOBS[name.decode()]
        try:
            reply: object = {"answer": work(kind.model_validate_json(given)).model_dump_json()}
        except SettingError as error:
            reply = {"refused": [error.setting, error.problem]}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
