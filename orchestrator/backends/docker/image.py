"""The image that the backend's nodes run.

An installed wheel has no Dockerfile, and nodes need few of the libraries. So a small image is made from the
very files that this process has imported. Its tag is a hash of what went in, so it is never stale.
"""

import hashlib
import io
import os
import sys
import tarfile
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import docker
from docker.errors import BuildError, ImageNotFound

import node
from orchestrator.backends.docker.engine import ENGINE_ERRORS, explain
from service_kit.errors import StartError

DEFAULT_BASE_IMAGE = "python:3.12-slim"

_LIBRARIES = ("aiohttp", "pydantic", "structlog", "uvloop")
_PACKAGES = (
    "node/**/*.py",
    "service_kit/**/*.py",
    "rumorlab/_*.py",
    "adversary/__init__.py",
    "adversary/plugin.py",
)
_MODULES = "service_kit.container.entry, node.experiment.main, service_kit.http"
_DOCKERFILE = """\
FROM {base}
RUN python -m pip install --quiet --no-cache-dir --root-user-action ignore {libraries} \\
 && python -m compileall -q -j 0 -x '/(tests?|site-packages)/' \\
      $(python -c "import sysconfig; print(sysconfig.get_path('stdlib'))")
COPY packages /app
ENV PYTHONPATH=/app
RUN python -m compileall -q -o 0 -o 2 /app \\
 && env -u PYTHONDONTWRITEBYTECODE python -OO -P -c \\
      "import runpy, encodings.idna, uvloop, {modules}"
ENTRYPOINT ["env", "--block-signal=TERM", "python", "-P", "-m", "service_kit.container"]
"""


def ensure_image(client: docker.DockerClient) -> str:
    """The name of an image that the engine now has."""
    if chosen := os.environ.get("RUMORLAB_IMAGE"):
        try:
            if not _has(client, chosen):
                print(f"Pulling {chosen}.", file=sys.stderr, flush=True)
                client.images.pull(chosen)
        except ENGINE_ERRORS as error:
            raise StartError(f"cannot get the image {chosen} (RUMORLAB_IMAGE): {explain(error)}") from None
        return chosen
    base = os.environ.get("RUMORLAB_BASE_IMAGE") or DEFAULT_BASE_IMAGE
    context = _context(base)
    name = f"rumorlab-node:{hashlib.sha256(context).hexdigest()[:12]}"
    if not _has(client, name):
        print(f"Building {name} on {base}. This happens once.", file=sys.stderr, flush=True)
        try:
            client.images.build(
                fileobj=io.BytesIO(context), custom_context=True, tag=name, rm=True, forcerm=True
            )
        except ENGINE_ERRORS as error:
            steps = error.build_log if isinstance(error, BuildError) else []
            output = "".join(step.get("stream", "") for step in steps).splitlines()
            problem = f"cannot build the nodes' image on {base} (RUMORLAB_BASE_IMAGE): {explain(error)}"
            raise StartError("\n  ".join([problem, *output[-8:]])) from None
    return name


def _has(client: docker.DockerClient, name: str) -> bool:
    try:
        client.images.get(name)
    except ImageNotFound:
        return False
    return True


def _context(base: str) -> bytes:
    """A tar file with no times or owners in it, so that the same code gives the same bytes."""
    pins = []
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            pins.append(f"{library}=={version(library)}")
    files = {"Dockerfile": _DOCKERFILE.format(base=base, libraries=" ".join(pins), modules=_MODULES).encode()}
    root = Path(node.__file__).parents[1]
    for path in sorted(path for package in _PACKAGES for path in root.glob(package)):
        files[f"packages/{path.relative_to(root).as_posix()}"] = path.read_bytes()
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()
