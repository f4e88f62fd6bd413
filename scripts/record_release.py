"""Record a release for tests/release: python scripts/record_release.py SOURCE NAME

SOURCE is a folder with the release's files, as `git archive` gives them. It runs on the dependencies that
are installed here, and the recordings go to tests/release/NAME.
"""

import argparse
import gzip
import io
import os
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.release import samples
from tests.release.readers import api, folder
from tests.release.readers.calls import read_calls, read_protocols
from tests.release.readers.compose import read_compose
from tests.release.readers.documents import read_documents
from tests.release.readers.running import ROOT, entry_point, run_program
from tests.release.recording import Release
from tests.support import up as support
from tests.support.up import Up

PROTOCOL = ("s", "protocol", "stem_end", "parameters", "observer", "epochs")
SHARED_IN_A_SERIES = ("series", "source", "suspects", *PROTOCOL, "attack")
STATED = (*PROTOCOL, "stop", "budget", "payload", "faults", "seed", "attack", "suspects")


def use_release(source: Path, scratch: Path) -> None:
    """From here on, each new process runs the release. The installed command may have another entry point."""
    for name in [name for name in os.environ if name.startswith("RUMORLAB_")]:
        del os.environ[name]
    os.environ["PYTHONPATH"] = str(source)
    module, _, function = entry_point(source).partition(":")
    command = scratch / "rumorlab"
    command.write_text(f"#!{sys.executable} -P\nfrom {module} import {function}\n{function}()\n")
    command.chmod(0o755)
    support.RUMORLAB = str(command)


def record_folder(release: Release, source: Path, home: Path) -> dict[str, dict]:
    with Up(home, *samples.CLUSTER) as up:
        rumors = {label: up.spread(**request) for label, request in samples.RUMORS.items()}
    with Up(home, *samples.CLUSTER, *samples.GRAPH) as up:
        rumors |= {label: up.spread(**request) for label, request in samples.RUMORS_ON_THE_GRAPH.items()}
        stems = [seen["stem"] for seen in up.findings(rumors["bip156"]["id"])["observations"]]
        assert any(stems), "no message of the stem was observed; give the bip156 rumor another seed"
    folder.dump(up.data_dir, release.folder)
    analyses = folder.read_analyses(f"--data-dir={up.data_dir}", source)
    release.write("attack", analyses["attack"])
    for table, text in analyses["exports"].items():
        (release.folder / f"{table}.csv").write_text(text, encoding="utf-8")
    return rumors


def record_cluster(release: Release, source: Path, home: Path, rumors: dict[str, dict]) -> None:
    """On a folder made from the dumps, as in the tests."""
    folder.restore(release.folder, home / "data")
    release.write("cluster", samples.CLUSTER)
    with Up(home, *samples.CLUSTER) as up:
        release.write("answers", folder.read_answers(up, rumors))
        release.write("routes", api.read_routes(up))
        release.write("collector-routes", api.read_collector_routes(up, rumors["seeded"]["id"]))
        release.write("metrics", api.read_metrics(up))
        names = sorted({rumor["series"] for rumor in rumors.values() if rumor["series"]})
        release.write("series", {name: continue_series(up, name) for name in names})
        requests = [{"body": body, "stated": pick(up.spread(**body), STATED)} for body in samples.REQUESTS]
        release.write("requests", requests)
        release.write("documents", read_documents(samples.COMMANDS, up.url, source))


def continue_series(up: Up, name: str) -> dict:
    result = up.spread(series=name)
    _, outcome = up.call(f"/rumors/{result['id']}/attack", "POST", {})
    return {"shared": pick(result, SHARED_IN_A_SERIES), "rumors": outcome["rumors"]}


def pick(result: dict, names: tuple[str, ...]) -> dict:
    return {name: result[name] for name in names}


def record_peer(release: Release, source: Path) -> None:
    """With no times and no owners, the same files give the same archive."""
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for name in run_program("peer_files"):
            entry, content = tarfile.TarInfo(name), (source / name).read_bytes()
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    (release.folder / "peer.tar.gz").write_bytes(gzip.compress(archive.getvalue(), mtime=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("name")
    arguments = parser.parse_args()
    source, release = arguments.source.resolve(), Release(ROOT / "tests" / "release" / arguments.name)
    if not (source / "pyproject.toml").is_file():
        parser.error(f"{source} holds no pyproject.toml")
    if release.folder.exists():
        parser.error(f"{release.folder} exists; remove it to record the release again")
    release.folder.mkdir()
    with TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        use_release(source, scratch)
        rumors = record_folder(release, source, scratch)
        record_cluster(release, source, scratch / "restored", rumors)
    record_peer(release, source)
    release.write("compose", read_compose(source))
    release.write("protocols", read_protocols(source))
    release.write("calls", read_calls(release.folder / "checkpoint.jsonl", {}))
    release.write("library", run_program("library"))
    # Last, since the tests take a folder with this file for a whole recording.
    release.write("flags", run_program("flags", entry_point(source)))


if __name__ == "__main__":
    main()
