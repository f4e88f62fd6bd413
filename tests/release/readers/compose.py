"""The services, volumes and RUMORLAB_* settings of the Compose file and the Swarm stack."""

import re

import yaml

from tests.release.readers.running import ROOT

_VARIABLE = re.compile(r"\$\{(RUMORLAB_\w+)(?::?-([^}]*))?")


def read_compose(source=ROOT):
    return {name: _read(source / name) for name in ("docker-compose.yml", "docker-stack.yml")}


def _read(path):
    text = path.read_text(encoding="utf-8")
    project = yaml.safe_load(text)
    defaults = {}
    for name, default in _VARIABLE.findall(text):
        defaults[name] = defaults.get(name) or default
    return {
        "services": {name: _settings(service) for name, service in project["services"].items()},
        # Under another name, a volume would come up empty after an upgrade.
        "volumes": dict.fromkeys(project["volumes"], True),
        "defaults": defaults,
    }


def _settings(service):
    names = [entry.partition("=")[0] for entry in service.get("environment", [])]
    return {name: True for name in names if name.startswith("RUMORLAB_")}
