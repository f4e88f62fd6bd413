"""Each key opens its own routes and no others, and a foreign web page opens none."""

import re

import pytest

from adversary.collector.service import report_key
from service_kit.keys import bearer, derive
from tests.support.routes import all_routes
from tests.support.up import Up, call, rumorlab

TOKEN = "the-operators-own-token"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("guarded"), "-n", 4, "--curious", 1, token=TOKEN) as up:
        yield up


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("plain"), "-n", 4, "--curious", 1) as up:
        yield up


def test_no_protected_route_answers_without_its_key(guarded):
    rumor = guarded.spread(rate=300)["id"]
    keys = {
        "operator": TOKEN,
        "collector": guarded.key("collector"),
        "report": report_key(guarded.key("collector")),
        "control": derive(guarded.key("node"), "control"),
        "node": guarded.key("node"),
        "wrong": "x" * 64,
    }
    protected = [route for route in all_routes(guarded, rumor) if route.key]
    assert {route.key for route in protected} == {"operator", "collector", "report", "control", "signature"}
    for route in protected:
        for name, key in keys.items():
            status, answer = call(route.url, route.method, b"{}", bearer(key))
            assert (status == 401) == (name != route.key), (route, name, status, answer)
        # The collector's own port is open to local callers: it shows only what the adversary knows.
        if not route.url.startswith(guarded.collector_url):
            assert call(route.url, route.method, b"{}")[0] == 401, route


def test_open_routes_say_nothing_about_any_rumor(guarded):
    rumor = guarded.spread(rate=300)["id"]
    for route in all_routes(guarded, rumor):
        if not route.key:
            assert rumor not in str(call(route.url, route.method)[1]), route


def test_a_collectors_key_reads_no_source_even_where_no_token_is_set(plain):
    headers = bearer(plain.key("collector"))
    assert call(plain.url + "/rumors", "GET", headers=headers)[0] == 401
    assert call(plain.url + "/rumors", "POST", headers=headers)[0] == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "rebound.example"},
        {"Host": "localhost.example"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ],
)
def test_a_foreign_page_can_neither_drive_nor_read(plain, headers):
    before = plain.get("/rumors")
    for url, method in [(plain.url, "POST"), (plain.url, "GET"), (plain.collector_url, "GET")]:
        status, answer = call(url + "/rumors", method, headers=headers)
        assert status == 403 and re.match("Origin|Host", answer["error"])
    assert plain.get("/rumors") == before


def test_the_services_own_page_can(plain):
    host = plain.url.replace("http://127.0.0.1", "localhost")
    assert call(plain.url + "/cluster", headers={"Host": host, "Origin": f"http://{host}"})[0] == 200


@pytest.mark.parametrize(
    "command", [["up", "-n", 2, "--collector-port=0"], ["orchestrator", "--cluster-port=0"]]
)
def test_the_api_will_not_listen_beyond_loopback_without_a_token(tmp_path, command):
    done = rumorlab(*command, "--host=0.0.0.0", "--port=0", f"--data-dir={tmp_path}", timeout=100)
    assert done.returncode == 2 and "--token" in done.stderr


def test_keys_are_made_at_first_start_readable_by_their_owner_alone_and_never_logged(guarded, plain):
    assert len({up.key(name) for up in (guarded, plain) for name in ("node", "collector")}) == 4
    assert {path.stat().st_mode & 0o777 for path in (guarded.data_dir / "keys").iterdir()} == {0o600}
    output = guarded.log() + guarded.errors()
    assert not any(secret in output for secret in (TOKEN, guarded.key("node"), guarded.key("collector")))
