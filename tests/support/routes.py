"""Every route of a running cluster, read from the routers so that a new one cannot be forgotten."""

from dataclasses import dataclass
from importlib.resources import files
from unittest.mock import MagicMock

import psutil

from adversary.collector.service import cluster_app, public_app
from node.server import gossip_app
from orchestrator.api.routes import operator_app
from orchestrator.cluster.control_port import control_app
from tests.support.up import call


@dataclass(frozen=True)
class Route:
    method: str
    url: str
    key: str | None


def other_port(url):
    """A service's port for the rest of the cluster."""
    process = psutil.Process(call(url + "/healthz")[1]["pid"])
    ports = {each.laddr.port for each in process.net_connections() if each.status == psutil.CONN_LISTEN}
    (port,) = ports - {int(url.rpartition(":")[2])}
    return f"http://127.0.0.1:{port}"


def all_routes(up, rumor):
    unused = MagicMock()  # only the routers are read; no handler runs
    services = [
        (up.url, operator_app(unused, unused, None, []), "operator"),
        (other_port(up.url), control_app(unused, "", unused), "control"),
        (up.collector_url, public_app(unused, "", []), "collector"),
        (other_port(up.collector_url), cluster_app(unused, ""), "collector"),
        (up.nodes()[0]["url"], gossip_app(unused), "signature"),
    ]
    static = [f"/static/{file.name}" for file in files("orchestrator.web").joinpath("static").iterdir()]
    exceptions = {**dict.fromkeys(["/healthz", "/", "/static/declared.js", *static]), "/reports": "report"}
    return [
        Route(route.method, base + path.format(id=rumor), exceptions.get(path, key))
        for base, app, key in services
        for route in app.router.routes()
        if route.method != "HEAD" and (path := route.resource.canonical)
    ]
