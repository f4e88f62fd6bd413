"""How often `scripts/run` carries no warning: 20 runs on an idle machine, and 10 beside a busy process."""

import json
import subprocess
import sys
from pathlib import Path
from statistics import median

RUN = Path(__file__).with_name("run")
MOST_IDLE_SECONDS = 12


def first_rumors(name: str, runs: int, least_clean: int) -> tuple[bool, float]:
    """Whether enough were complete with no warning, and the median seconds of spreading."""
    clean, seconds, delays = 0, [], []
    for _ in range(runs):
        done = subprocess.run([RUN, "--json"], capture_output=True, check=True)
        (result,) = json.loads(done.stdout)["rumors"]
        clean += result["status"] == "complete" and not result["warnings"]
        seconds.append(result["seconds"])
        delays.append(result["timer_lag"] + result["delivery_latency"])
        print(
            f"rate {result['rate']}: {seconds[-1]:.1f} s, delay {delays[-1]:.3f}",
            *result["warnings"],
            flush=True,
        )
    print(
        f"{name}: {clean} of {runs} with no warning, target {least_clean}; median {median(seconds):.1f} s; "
        f"delay {median(delays):.3f} periods in the median and {max(delays):.3f} at most",
        flush=True,
    )
    return clean >= least_clean, median(seconds)


if __name__ == "__main__":
    idle_met, idle_seconds = first_rumors("Idle", 20, 20)
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            busy_met, _ = first_rumors("Beside a busy process", 10, 9)
        finally:
            busy.kill()
    sys.exit(not (idle_met and busy_met and idle_seconds < MOST_IDLE_SECONDS))
