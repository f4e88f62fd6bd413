"""Time and memory of 1,000 trials of the default attack on 8-regular graphs, with its training.

Each size is one whole command in a process of its own, so the graph's making and the search for the worst
source count too. Exits 1 if a target is missed. Further arguments go to the command, such as `-s 1`.
"""

import json
import os
import subprocess
import sys
import time

SIZES = (10_000, 30_000, 100_000)
MOST_SECONDS, MOST_MEGABYTES = 300, 2000


def measure(nodes: int) -> tuple[float, float]:
    options = f"simulate attack --graph regular:8 --nodes {nodes} --runs 1000 --seed 1 --threads 2 --json"
    began = time.monotonic()
    command = [sys.executable, "-m", "rumorlab.cli", *options.split(), *sys.argv[1:]]
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    result = json.load(child.stdout)
    _, _, usage = os.wait4(child.pid, 0)
    seconds, megabytes = (
        time.monotonic() - began,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024),
    )
    found = f"{result['attack']} {result['precision']:.3f}, {len(result['warnings'])} warnings"
    print(f"{nodes:>7,} nodes: {seconds:4.0f} s, {megabytes:5.0f} MB; {found}", flush=True)
    return seconds, megabytes


def main() -> bool:
    measure(100)  # it may have to compile
    (first_seconds, first_megabytes), *_, (seconds, megabytes) = map(measure, SIZES)
    size, growths = SIZES[-1] / SIZES[0], (seconds / first_seconds, megabytes / first_megabytes)
    print(f"{size:g} times the nodes: {growths[0]:.1f} times the time, {growths[1]:.1f} times the memory")
    print(
        f"targets: under {MOST_SECONDS} s and {MOST_MEGABYTES} MB, and at most {1.25 * size:g} times as much"
    )
    return seconds < MOST_SECONDS and megabytes < MOST_MEGABYTES and max(growths) <= 1.25 * size


if __name__ == "__main__":
    sys.exit(not main())
