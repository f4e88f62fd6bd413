import gc
import os
import tempfile
from pathlib import Path

import pytest

SHARED_FIXTURES = ("docker", "release")
LONGEST = (
    "docker",
    "release",
    "cli/test_install.py",
    "live/test_process.py",
    "web/test_adversary.py",
    "web/test_page.py",
    "web/test_states.py",
)

# A developer's own settings must not reach the clusters that tests start.
for name in [name for name in os.environ if name.startswith("RUMORLAB_")]:
    del os.environ[name]
# Hundreds of processes start here. Each would spin up threads for linear algebra that it hardly uses.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
_state = tempfile.TemporaryDirectory()
os.environ["XDG_STATE_HOME"] = _state.name  # for the checkpoints of sweeps
gc.set_threshold(100_000)  # as the command does


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Count a skipped test as a failure.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A worker takes a whole file, or a whole folder that shares its fixtures. The longest go first."""

    def group(item):
        path = item.path.relative_to(Path(__file__).parent)
        return path.parts[0] if path.parts[0] in SHARED_FIXTURES else path.as_posix()

    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))
    items.sort(key=lambda item: LONGEST.index(group(item)) if group(item) in LONGEST else len(LONGEST))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _refuse_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _refuse_skip((yield), collector.config)


def _refuse_skip(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"--no-skips was given: {report.longrepr}"
    return report
