# One image for the nodes, the collector and the orchestrator.
ARG BASE_IMAGE=python:3.12-slim
FROM ${BASE_IMAGE}

# The dependencies have a layer of their own, so that a change of the code is rebuilt in seconds.
# A container cannot write bytecode, and slim images have none for the standard library. So all of it is
# compiled here, except the libraries' own tests. Nodes run with PYTHONOPTIMIZE=2, which has bytecode of its own.
# What a step installs is checked by hash: under fuse-overlayfs, a new file's time can shift after the step has read it.
COPY pyproject.toml constraints.txt /src/
RUN python -c "import tomllib; print(*tomllib.load(open('/src/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" >/src/requirements.txt \
 && python -m pip install --quiet --no-cache-dir --root-user-action ignore --no-compile \
      --constraint /src/constraints.txt --requirement /src/requirements.txt \
 && python -m compileall -q -j 0 --invalidation-mode checked-hash -x '/tests?/' \
      $(python -c "import sysconfig; print(*map(sysconfig.get_path, ['stdlib', 'purelib']))")

# A new named volume takes its owner from the folder that it is mounted on.
COPY . /src/
RUN python -m pip install --quiet --no-cache-dir --root-user-action ignore --no-deps /src \
 && rm -r /src \
 && env -u PYTHONDONTWRITEBYTECODE python -OO -P -c \
      "import runpy, encodings.idna, uvloop, service_kit.container.entry, node.light_imports, node.experiment.main, service_kit.http" \
 && python -m compileall -q -f -o 0 -o 2 --invalidation-mode checked-hash \
      $(python -P -c "import node, service_kit; print(*node.__path__, *service_kit.__path__)") \
 && echo 'rumorlab:x:10001:10001::/tmp:/usr/sbin/nologin' >>/etc/passwd \
 && echo 'rumorlab:x:10001:' >>/etc/group \
 && install -d -o rumorlab -g rumorlab -m 700 /data /keys/node /keys/collector

ENV RUMORLAB_DATA_DIR=/data \
    RUMORLAB_NODE_KEY_FILE=/keys/node/node.key \
    RUMORLAB_COLLECTOR_KEY_FILE=/keys/collector/collector.key \
    RUMORLAB_TOKEN_FILE=/data/token \
    RUMORLAB_HOST=0.0.0.0 \
    RUMORLAB_CLUSTER_HOST=0.0.0.0 \
    RUMORLAB_NODE_HOST=0.0.0.0 \
    RUMORLAB_NODE_PORT=8000 \
    RUMORLAB_ORCHESTRATOR=http://orchestrator:8090 \
    RUMORLAB_COLLECTOR_URL=http://collector:8091 \
    NUMBA_CACHE_DIR=/data/numba

# There is no USER: the entry point needs root to set one route, and then gives it up for good.
ENTRYPOINT ["env", "--block-signal=TERM", "python", "-P", "-m", "service_kit.container"]
CMD ["python", "-m", "node"]
