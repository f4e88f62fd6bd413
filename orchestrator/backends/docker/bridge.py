"""One cluster's network and the containers on it. Every call here blocks."""

import os
import secrets
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import docker
import psutil
from docker.errors import APIError, NotFound

from orchestrator.backends.docker.engine import USE_COMPOSE, explain
from orchestrator.backends.docker.plugin_mounts import PluginMounts
from service_kit.container.privileges import START_CAPABILITIES
from service_kit.errors import StartError

CLUSTER_LABEL = "rumorlab.cluster"
OWNER_LABEL = "rumorlab.pid"
# The engine does much of a start under one lock, so more calls at once gain nothing.
PARALLEL_CALLS = 6

_REMOVAL_STALLED_SECONDS = 60.0


class Bridge:
    def __init__(self, client: docker.DockerClient, plugins: PluginMounts) -> None:
        self._plugins = plugins
        self.name = f"rumorlab-{secrets.token_hex(4)}"
        self._api = client.api
        self._labels = {CLUSTER_LABEL: self.name, OWNER_LABEL: str(os.getpid())}

    def create(self) -> str:
        """Returns the gateway's address, which is this machine's on the bridge."""
        network = self._api.create_network(self.name, driver="bridge", labels=self._labels)["Id"]
        for address in psutil.net_if_addrs().get(f"br-{network[:12]}", []):
            if address.family == socket.AF_INET:
                return address.address
        raise StartError(f"--backend docker: the engine's networks are not on this machine; {USE_COMPOSE}")

    def start_node(self, number: int, image: str, orchestrator_url: str, key: str) -> socket.socket:
        """Returns the node's standard streams. It stops when they close, as they do if this process dies."""
        name = f"{self.name}-node-{number}"
        container = self._api.create_container(
            image,
            ["python", "-m", "node", "--lifeline", *self._plugins.options],
            name=name,
            labels=self._labels,
            stdin_open=True,
            use_config_proxy=False,
            environment={
                "PYTHONOPTIMIZE": "2",
                "PYTHONNODEBUGRANGES": "1",
                "RUMORLAB_CONTAINER": name,
                "RUMORLAB_ORCHESTRATOR": orchestrator_url,
                "RUMORLAB_NODE_KEY_FILE": "-",
                "RUMORLAB_NODE_HOST": "0.0.0.0",
                "RUMORLAB_NODE_PORT": "8000",
                "RUMORLAB_ROUTE": os.environ.get("RUMORLAB_ROUTE", ""),
            },
            host_config=self._api.create_host_config(
                network_mode=self.name,
                auto_remove=True,
                read_only=True,
                mounts=self._plugins.mounts,
                oom_score_adj=1000,
                cap_drop=["ALL"],
                cap_add=list(START_CAPABILITIES),
                security_opt=["no-new-privileges:true"],
                sysctls={"net.ipv4.conf.all.accept_redirects": "0"},
            ),
        )["Id"]
        attached: Any = self._api.attach_socket(
            container, {"stdin": 1, "stdout": 1, "stderr": 1, "stream": 1}
        )
        # The SDK's socket belongs to an HTTP response. Closing ours must close the connection.
        streams = socket.socket(fileno=os.dup(attached.fileno()))
        attached._response.close()
        try:
            self._api.start(container)
            with suppress(ConnectionError):  # a node that has failed already is noticed by its reader
                streams.sendall(f"{key}\n".encode())
        except BaseException:
            streams.close()
            raise
        return streams

    def remove(self) -> None:
        mine: dict[str, Any] = {"label": f"{CLUSTER_LABEL}={self.name}"}
        left, changed = 0, time.monotonic()
        with ThreadPoolExecutor(PARALLEL_CALLS) as pool:
            while containers := self._api.containers(all=True, quiet=True, filters=mine):
                problems = set(pool.map(self._remove_container, containers))
                if len(containers) != left:
                    left, changed = len(containers), time.monotonic()
                elif time.monotonic() - changed > _REMOVAL_STALLED_SECONDS:
                    raise TimeoutError(f"{left} containers of {self.name} are left: {max(problems)}")
                time.sleep(0.2)
        for network in self._api.networks(filters=mine):
            self._api.remove_network(network["Id"])

    def remove_abandoned(self) -> None:
        """A killed command leaves its network, and any container that it had made but not yet started."""
        for network in self._api.networks(filters={"label": OWNER_LABEL}):
            owner = network["Labels"][OWNER_LABEL]
            if owner.isdecimal() and not psutil.pid_exists(int(owner)):
                # Nothing is forced, so the engine refuses whatever is still in use.
                with suppress(APIError):
                    its = {"label": f"{CLUSTER_LABEL}={network['Name']}"}
                    for container in self._api.containers(all=True, quiet=True, filters=its):
                        self._api.remove_container(container["Id"])
                    self._api.remove_network(network["Id"])

    def _remove_container(self, container: dict[str, Any]) -> str:
        """Returns the engine's objection. The usual one is that it is removing the container itself."""
        try:
            with suppress(NotFound):
                self._api.remove_container(container["Id"], force=True)
        except APIError as error:
            return explain(error)
        return ""
