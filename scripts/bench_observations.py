"""Time and memory of `rumorlab attack --observations` at 1 and 10 million rows, and of refusing more.

Exits 1 if either grows more than 1.25 times as fast as the rows. The files repeat tests/data/core-40 with new
rumor names of 64 characters, and need 1 GB in the temporary folder. Times are CPU times, less the start.
Further options go to the command.
"""

import csv
import gzip
import hashlib
import os
import subprocess
import sys
import tempfile
from itertools import count, islice
from pathlib import Path

from adversary.observed.columns import MAX_ROWS

SAMPLE = Path(__file__).parents[1] / "tests/data/core-40/observations.csv.gz"
SIZES, MOST_GROWTH = (1000, 10**6, 10**7), 1.25
HEADER = "time,receiver,sender,rumor\n"


def write(path: Path, rows: int) -> None:
    with gzip.open(SAMPLE, "rt") as file:
        sample = list(csv.reader(file))[1:]

    def lines(copy: int) -> list[str]:
        names = {rumor: hashlib.sha256(f"{copy} {rumor}".encode()).hexdigest() for *_, rumor in sample}
        return [
            f"{float(time) + 400 * copy:.6f},{to},{by},{names[rumor]}\n" for time, to, by, rumor in sample
        ]

    with path.open("w") as file:
        file.write(HEADER)
        file.writelines(islice((line for copy in count() for line in lines(copy)), rows))


def cost(path: Path, status: int = 0) -> tuple[float, float]:
    """Seconds, and megabytes at the peak."""
    command = [sys.executable, "-m", "rumorlab.cli", "attack", "--observations", str(path), "--json"]
    process = subprocess.Popen(
        [*command, *sys.argv[1:]], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, ended, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(ended)
    assert process.returncode == status, f"the command ended with {process.returncode}"
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path, costs = Path(folder, "observations.csv"), []
        for rows in SIZES:
            write(path, rows)
            costs.append(cost(path))
            print(f"{rows:,} rows: {costs[-1][0]:.1f} s, {costs[-1][1]:,.0f} MB", flush=True)
        write(path, 10**5)
        path.write_bytes(gzip.compress(path.read_bytes(), 1) * (2 * MAX_ROWS // 10**5))
        print(f"{2 * MAX_ROWS:,} rows in gzip are refused in {cost(path, status=2)[0]:.1f} s")
    growths = [(large - start) / (small - start) for start, small, large in zip(*costs, strict=True)]
    limit = MOST_GROWTH * SIZES[2] / SIZES[1]
    print(
        "ten times the rows: {:.1f} times the time, {:.1f} times the memory".format(*growths),
        f"(target: {limit})",
    )
    return max(growths) <= limit


if __name__ == "__main__":
    sys.exit(not main())
