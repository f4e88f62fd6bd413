"""A real `rumorlab up`, driven from outside as a user would."""

import http.client
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from orchestrator.rumors.result import NO_GUESS
from tests.support.waiting import wait_for

RUMORLAB = str(Path(sys.executable).with_name("rumorlab"))


def rumorlab(*arguments, env=None, **options):
    command = [RUMORLAB, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=_without_certificates(env), **options)


def _without_certificates(env):
    """aiohttp reads them all as it is imported, which is a seventh of each process's start."""
    return {**(os.environ if env is None else env), "SSL_CERT_FILE": os.devnull}


def call(url, method="GET", body=None, headers=None):
    """Returns the status and the decoded answer. No content type is sent."""
    address, _, path = url.removeprefix("http://").partition("/")
    connection = http.client.HTTPConnection(address, timeout=600)
    try:
        data = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, "/" + path, data, headers or {})
        response = connection.getresponse()
        answer = response.read()
        is_json = response.getheader("Content-Type", "").startswith("application/json")
        return response.status, json.loads(answer) if is_json and answer else answer
    finally:
        connection.close()


class Up:
    def __init__(self, folder, *options, token=None, env=None, load=300):
        """With a `load` of None the cluster measures its pace, which then depends on the machine."""
        self.data_dir = Path(folder) / "data"
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._out, self._err = Path(folder) / "out.log", Path(folder) / "err.log"
        self._command = [RUMORLAB, "up", "--port=0", "--collector-port=0", f"--data-dir={self.data_dir}"]
        self._command += [*map(str, options), *([f"--token={token}"] if token else [])]
        self._command += [f"--load={load}"] if load else []
        self._env = _without_certificates(env)

    def __enter__(self):
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(self._command, stdout=out, stderr=err, env=self._env)
        try:
            wait_for(lambda: "Spread a rumor" in self.errors() or self.process.poll() is not None, 200)
            assert self.process.poll() is None, self.errors()
        except BaseException:
            self.process.kill()
            raise
        self.url, self.collector_url = re.findall(r"http://[\d.:]+", self.errors())[:2]
        return self

    def __exit__(self, failed, *_):
        self.process.terminate()
        self.process.wait(120)
        if not failed:
            assert "Traceback" not in self.errors() + self.log(), self.errors() + self.log()

    def log(self):
        return self._out.read_text()

    def errors(self):
        return self._err.read_text()

    def call(self, path, method="GET", body=None):
        return call(self.url + path, method, body, self.headers)

    def get(self, path):
        status, answer = self.call(path)
        assert status == 200, answer
        return answer

    def start(self, **request):
        status, answer = self.call("/rumors", "POST", request)
        assert status == 202, answer
        return answer["id"]

    def wait(self, rumor):
        """On a busy machine, the first attack that needs compiled kernels can make a guess late."""
        wait_for(lambda: NO_GUESS not in self.get(f"/rumors/{rumor}?wait=true")["warnings"], 600)
        return self.get(f"/rumors/{rumor}")

    def spread(self, **request):
        status, answer = self.call("/rumors?wait=true", "POST", request)
        assert status == 200, answer
        return self.wait(answer["id"]) if NO_GUESS in answer["warnings"] else answer

    def spread_many(self, count, at_a_time, **request):
        """Seeded with 0, 1, 2, ..."""
        with ThreadPoolExecutor(at_a_time) as pool:
            return list(pool.map(lambda seed: self.spread(seed=seed, **request), range(count)))

    def until_informed(self, rumor, count):
        wait_for(lambda: self.get(f"/rumors/{rumor}")["informed"] >= count)

    def findings(self, rumor):
        status, answer = call(f"{self.collector_url}/rumors/{rumor}")
        assert status == 200, answer
        return answer

    def events(self, rumor):
        return sorted(self.get(f"/rumors/{rumor}/trace")["events"], key=lambda event: event["time"])

    def sends(self, rumor):
        return [event for event in self.events(rumor) if event["kind"] == "send"]

    def nodes(self):
        return self.get("/cluster")["nodes"]

    def key(self, name):
        return (self.data_dir / "keys" / f"{name}.key").read_text().strip()
