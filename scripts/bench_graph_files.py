"""Time and memory of `rumorlab graph` on files at the limits, and how soon a file past them is refused.

Each format is read at a quarter of its largest size, and at that size: 2^20 nodes and 5 million edges, or
what 100 MB hold. Exits 1 if a target is missed. Further arguments choose formats.
"""

import bz2
import gzip
import json
import lzma
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

MOST_GROWTH = 1.5
"""For each edge, at the full size over a quarter of it."""
MOST_NODES, MOST_EDGES = 2**20, 5_000_000


def document(
    head: str, node: str, middle: str, edge: str, tail: str, first: int = 0
) -> Callable[[int, np.ndarray], str]:
    def write(nodes: int, edges: np.ndarray) -> str:
        listed = "".join(node.format(each + first) for each in range(nodes)) if node else ""
        links = edge * len(edges) % tuple((edges + first).ravel().tolist())
        sizes = {"nodes": nodes, "edges": len(edges)}
        return head % sizes + listed.rstrip(",") + middle + links.rstrip(",") + tail

    return write


MATRIX = "%%%%MatrixMarket matrix coordinate pattern general\n%(nodes)d %(nodes)d %(edges)d\n"
XML_NODE, XML_EDGE = '<node id="{}"/>\n', '<edge source="%d" target="%d"/>\n'
# Each with the share of the limits that fits into 100 MB.
FORMATS = {
    "edge-list": (1, document("", "", "", "%d %d\n", "")),
    "weighted-csv": (1, document("", "", "", "%d,%d,1\n", "")),
    "matrix-market": (1, document(MATRIX, "", "", "%d %d\n", "", first=1)),
    "pajek": (1, document("*Vertices %(nodes)d\n", "", "*Edges\n", "%d %d\n", "", first=1)),
    "graphml": (0.45, document("<graphml><graph>", XML_NODE, "", XML_EDGE, "</graph></graphml>")),
    "gexf": (
        0.45,
        document("<gexf><graph><nodes>", XML_NODE, "</nodes><edges>", XML_EDGE, "</edges></graph></gexf>"),
    ),
    "gml": (0.45, document("graph [\n", "node [ id {} ]\n", "", "edge [ source %d target %d ]\n", "]")),
    "node-link": (
        0.5,
        document('{"nodes": [', '{{"id":{}}},', '], "links": [', '{"source":%d,"target":%d},', "]}"),
    ),
}


def read(path: Path) -> tuple[float, float, str]:
    """Seconds, peak megabytes, and all that it printed."""
    began = time.monotonic()
    command = [sys.executable, "-m", "rumorlab.cli", "graph", str(path), "--json"]
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    printed = child.stdout.read()
    peak = os.wait4(child.pid, 0)[2].ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)
    return time.monotonic() - began, peak, printed


def save(path: Path, format: str, share: float) -> None:
    """A ring with chords, in no order."""
    nodes, rng = int(MOST_NODES * share), np.random.default_rng(1)
    steps = np.arange(int(MOST_EDGES * share))
    edges = np.stack([steps % nodes, (steps + 1 + 1000 * (steps // nodes)) % nodes], axis=1)
    path.write_text(FORMATS[format][1](nodes, rng.permutation(nodes)[rng.permutation(edges)]))


def measure(path: Path, format: str, share: float) -> tuple[float, float]:
    # In a process of its own, since a child's peak memory starts from that of its parent.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(save, path, format, share).result()
    seconds, megabytes, printed = read(path)
    found = json.loads(printed)
    assert (found["nodes"], found["edges"], found["parts"]) == (
        int(MOST_NODES * share),
        int(MOST_EDGES * share),
        1,
    )
    size = f"{found['edges']:>9,} edges, {path.stat().st_size / 2**20:3.0f} MB"
    print(f"{format:<14}{size}: {seconds:5.1f} s, {megabytes:5.0f} MB of memory", flush=True)
    return seconds, megabytes


def main(path: Path) -> bool:
    growths, longest = [], 0.0
    for format in sys.argv[1:] or FORMATS:
        share = FORMATS[format][0]
        small, large = (measure(path, format, share * part) for part in (0.25, 1))
        growths += [after / before / 4 for before, after in zip(small, large, strict=True)]
        longest = longest or large[0]
        print(
            f"{'':<14}for each edge, {growths[-2]:.2f} times the time and {growths[-1]:.2f} times the memory"
        )
    refusals = []
    for library in (gzip, bz2, lzma):
        path.write_bytes(library.compress(b"0 1\n" * 2**22) * 640)
        seconds, megabytes, printed = read(path)
        assert "larger than 100 MB" in printed
        refusals.append(seconds / longest)
        print(f"{library.__name__}, 10 GB unpacked: refused in {seconds:.1f} s, {megabytes:.0f} MB of memory")
    print(f"targets: at most {MOST_GROWTH} times for each edge; a refusal in half the first format's time")
    return max(growths) <= MOST_GROWTH and max(refusals) <= 0.5


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder, "graph")))
