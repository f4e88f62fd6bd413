"""Real `dask scheduler` and `dask worker` processes on loopback, in a folder of their own."""

import json
import subprocess
import sys
from pathlib import Path

from distributed import Client

from tests.support.waiting import wait_for


class DaskCluster:
    def __init__(self, folder):
        self.folder, self.file = Path(folder), Path(folder) / "scheduler.json"
        self._processes = []

    def __enter__(self):
        self.scheduler = self._start("scheduler", "--port=0")
        try:
            wait_for(lambda: self.file.exists() and self.file.read_text().rstrip().endswith("}"), 300)
            self.address = json.loads(self.file.read_text())["address"]
            self.client = Client(self.address, timeout=300, set_as_default=False)
        except BaseException:
            self.scheduler.kill()
            raise
        return self

    def __exit__(self, *_):
        self.client.close()
        for process in self._processes:
            process.kill()
            process.wait()

    def add_workers(self, count):
        """They have no nanny, so one that is killed stays dead."""
        wanted = len(self.client.nthreads()) + count
        options = ["--nthreads=1", "--no-nanny", f"--local-directory={self.folder}"]
        workers = [self._start("worker", *options) for _ in range(count)]
        self.client.wait_for_workers(wanted, timeout=300)
        return workers

    def _start(self, *arguments):
        command = [Path(sys.executable).with_name("dask"), *arguments, f"--scheduler-file={self.file}"]
        command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        with (self.folder / "dask.log").open("a") as log:
            self._processes.append(subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log))
        return self._processes[-1]
