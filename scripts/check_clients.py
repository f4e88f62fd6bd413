"""Leaks and times on real clients beside the model, at sizes that are too large for the tests.

python scripts/check_clients.py [CASE ...] prints the figures of docs/testbed.md. All cases together take
about 80 minutes, and 7 GB of memory. It exits 1 unless each agrees.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from rumorlab.lab import Scenario, attack_observations, load_graph, simulate_attack, simulate_spread
from service_kit.report import Cell, Table

_CORE, _MONEROD = "--client core --graph outbound:8 --runs 1800", "--client monerod --graph outbound"
CASES = {
    "core-40": f"{_CORE} --nodes 40 --curious 4",
    "core-100": f"{_CORE} --nodes 100 --curious 10",
    "monerod-16-quiet": f"{_MONEROD}:4 --nodes 16 --curious 2 --runs 576 --parallel 12",
    "monerod-16-busy": f"{_MONEROD}:4 --nodes 16 --curious 2 --runs 576 --traffic 0.333",
    "monerod-50-busy": f"{_MONEROD}:12 --nodes 50 --curious 5 --runs 288 --traffic 0.333 --parallel 2",
}
# Rules that these clients do not have, to show that the figures can tell.
WRONG = {"core": {"announce": False}, "monerod": {"own_stem": True}}


def measure(case: str, out: Path) -> tuple[dict[str, str], bool]:
    if not (out / "result.json").exists():
        command = [sys.executable, "-m", "rumorlab.cli", "testbed", *CASES[case].split(), "--seed=1"]
        subprocess.run([*command, f"--out={out}"], check=False)
    found = json.loads((out / "result.json").read_text())
    row = {
        "client": found["version"],
        "verdict": found["verdict"],
        "seconds a hop": f"{found['hop_seconds']:g}",
    }
    for check in found["checks"]:
        if check["name"] in ("precision", "precision_any_spies", "seconds") and check["interval"]:
            margin = (check["interval"][1] - check["interval"][0]) / 2
            row[f"{check['name']}, real"] = f"{check['measured']:.3f} ± {margin:.3f}"
            row[f"{check['name']}, model"] = f"{check['model']:.3f}"

    model = Scenario(
        graph=load_graph(out / "links.csv", directed=True),
        placed=found["curious"],
        protocol=found["protocol"],
        parameters=found["parameters"],
        latency=f"fixed:{found['hop_seconds']}",
    )
    wrong = model.vary(parameters=found["parameters"] | WRONG[found["client"]])
    row["precision, wrong rule"] = f"{simulate_attack(wrong, 20_000, attack='map', seed=1).precision:.3f}"
    row["seconds, wrong rule"] = f"{simulate_spread(wrong, 4000, seed=1).time.mean:.3f}"
    best = attack_observations(out / "observations.csv", model, truth=out / "truth.csv")
    row["strongest attack, real"] = f"{best.precision:.3f} ({best.attack})"
    row["its mean confidence"] = f"{best.confidence:.3f}"
    for warning in best.warnings:
        print(f"{case}: {warning}", file=sys.stderr)
    return row, bool(found["agrees"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--out", type=Path, help="Keep the runs here, and use those that are here already.")
    arguments = parser.parse_args()
    for case in set(arguments.cases) - CASES.keys():
        parser.error(f"there is no case {case}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.out or Path(scratch)
        results = {case: measure(case, folder / case) for case in arguments.cases or CASES}
    names = dict.fromkeys(name for row, _ in results.values() for name in row)
    rows = [{"": name} | {case: row.get(name, "-") for case, (row, _) in results.items()} for name in names]
    print(Table([{name: Cell(text) for name, text in row.items()} for row in rows], is_markdown=True).text())
    sys.exit(not all(agrees for _, agrees in results.values()))


if __name__ == "__main__":
    main()
