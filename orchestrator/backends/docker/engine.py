"""Reaches the Docker engine, or says why it cannot be used."""

from typing import Any

import docker
from docker.errors import APIError, DockerException

from service_kit.errors import StartError

# The SDK lets the errors of `requests` through, and those are OSErrors.
ENGINE_ERRORS = (DockerException, OSError)
USE_COMPOSE = "use `docker compose up`, which runs the services in containers too"
# A Linux bridge has 1,023 ports, and under Compose the services take two.
MAX_NODES_ON_BRIDGE = 1021


class NoEngine(StartError):
    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(f"{problem}; {remedy}")
        self.problem = problem
        self.remedy = remedy


def connect(timeout: int) -> docker.DockerClient:
    try:
        return docker.from_env(timeout=timeout)
    except (*ENGINE_ERRORS, ValueError) as error:
        cause = _first_cause(error)
        if isinstance(cause, PermissionError):
            raise NoEngine(
                "this user has no permission to use the Docker engine",
                "run `sudo usermod -aG docker $USER` and log in again",
            ) from None
        raise NoEngine(
            f"no Docker engine answers ({getattr(cause, 'strerror', None) or cause})",
            "install or start Docker, and check DOCKER_HOST",
        ) from None


def why_not_local(client: docker.DockerClient) -> str | None:
    """Why the engine's bridges are not interfaces of this machine, as far as it can be told beforehand."""
    info = client.info()
    if "Docker Desktop" in info.get("OperatingSystem", ""):
        return "Docker Desktop keeps its networks in a virtual machine"
    if is_rootless(info):
        return "a rootless engine keeps its networks in a namespace of its own"
    if client.api.base_url.startswith(("https://", "http+docker://ssh")):
        return "the engine is remote"
    return None


def is_rootless(info: dict[str, Any]) -> bool:
    return any("rootless" in option for option in info.get("SecurityOptions") or [])


def explain(error: Exception) -> str:
    return str(error.explanation if isinstance(error, APIError) else error)


def _first_cause(error: BaseException) -> BaseException:
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return error
