"""A caller that is refused for want of a key learns its own address, and how to get the key."""

import os
import pwd
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from rumorlab.cli.live import services
from service_kit.keys import bearer
from tests.support.bench import free_socket, url_of
from tests.support.up import RUMORLAB, call

WRONG = bearer("a-key-that-is-not-the-key")
COMPOSE = "docker compose exec -T --user rumorlab"


@contextmanager
def service(folder, *arguments):
    with free_socket() as public, free_socket() as cluster:
        inherit = [public.fileno(), cluster.fileno()]
        command = [RUMORLAB, *arguments, "--data-dir=my data", "--inherit", *map(str, inherit)]
        with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, pass_fds=inherit):
            yield url_of(public)


def refusal(url, headers=None, status=401):
    found, answer = call(url + "/metrics", headers=headers)
    assert found == status
    return answer["error"]


def follow(error):
    """Runs the command in the message, from another folder than the service's."""
    return subprocess.check_output(re.findall("`(.+?)`", error)[-1], shell=True, text=True, cwd="/").strip()


def test_the_orchestrator_names_the_caller_and_a_command_that_prints_the_token(tmp_path):
    with service(tmp_path, "orchestrator", "--token-file=my token", "--trust=192.0.2.1") as url:
        for error in (refusal(url), refusal(url, WRONG)):
            token = follow(error)
            assert "127.0.0.1" in error and token not in error
            assert call(url + "/metrics", headers=bearer(token))[0] == 200


def test_the_collector_does_so_for_its_key(tmp_path):
    (tmp_path / "key").write_text("the-collectors-own-key\n")
    with service(tmp_path, "collector", "--collector-key-file=key") as url:
        error = refusal(url, WRONG)
        assert "127.0.0.1" in error and "the-collectors-own-key" not in error
        assert follow(error) == follow(refusal(url, {"Host": "lab.example"}, 403)) == "the-collectors-own-key"


def test_a_token_that_was_given_is_not_looked_for_in_the_file(tmp_path):
    with service(tmp_path, "orchestrator", "--token-file=unused", "--token=the-operators-own-token") as url:
        error = refusal(url)
    assert "--token or RUMORLAB_TOKEN" in error
    assert "unused" not in error and "the-operators-own-token" not in error


def test_where_no_token_is_set_the_caller_is_told_to_send_none(tmp_path):
    with service(tmp_path, "orchestrator") as url:
        error = refusal(url, WRONG)
    assert "127.0.0.1" in error and "send none" in error


@pytest.mark.parametrize(
    ("name", "file", "command"),
    [
        ("orchestrator", "/data/token", f"`{COMPOSE} orchestrator cat /data/token`"),
        ("orchestrator", None, f"`{COMPOSE} orchestrator printenv RUMORLAB_TOKEN`"),
        ("collector", "/keys/collector/collector.key", f"`{COMPOSE} collector cat /keys/collector/"),
        ("orchestrator", "/run/secrets/token", f"`docker exec {os.uname().nodename} cat /run/secrets/token`"),
    ],
)
def test_in_the_image_the_command_goes_through_the_engine(monkeypatch, tmp_path, name, file, command):
    monkeypatch.setenv("RUMORLAB_TOKEN", "the-operators-own-token")
    monkeypatch.setattr(services, "_CONTAINER_MARKS", [tmp_path])
    monkeypatch.setattr(pwd, "getpwuid", lambda _: SimpleNamespace(pw_name="somebody"))
    assert "docker" not in services.key_advice(name, file and Path(file))
    monkeypatch.setattr(pwd, "getpwuid", lambda _: SimpleNamespace(pw_name="rumorlab"))
    assert command in services.key_advice(name, file and Path(file))
