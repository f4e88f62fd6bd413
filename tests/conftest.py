import gc
import os
import tempfile
from contextlib import nullcontext
from pathlib import Path

import pytest

from tests.support.training import training_briefly

SHARED_FIXTURES = ("docker", "release")
# Those that mostly wait come early too, or all workers would wait together at the end.
FIRST = (
    *("docker", "release", "adversary/test_default_attack.py", "live/test_outages.py"),
    *("testbed/test_monerod.py", "testbed/test_core.py", "testbed/test_ending.py"),
    *("cli/test_install.py", "live/test_process.py", "lab/test_every_setting.py", "web/test_adversary.py"),
    *("cli/test_run.py", "live/test_failures.py", "adversary/test_precision.py", "web/test_page.py"),
    *("plugins/test_live.py", "validation/test_command.py", "web/test_states.py", "live/test_variants.py"),
    *("validation/test_any_protocol.py", "web/test_protocols.py", "live/test_deployed.py"),
    *("lab/test_dask.py", "web/test_names.py", "live/test_injected_faults.py"),
)
# These run trained attacks, and are not about how strong those are.
BRIEFLY_TRAINED = (
    *("api/test_graph_identity.py", "cli/test_run.py", "cli/test_graph_files.py"),
    *("cli/test_model_commands.py", "deployed/test_compare.py", "deployed/test_compare_report.py"),
    *("lab/test_dask.py", "lab/test_every_setting.py", "lab/test_live.py", "lab/test_unused_settings.py"),
    *("live/test_deployed.py", "live/test_malformed.py", "live/test_outages.py", "live/test_requests.py"),
    *("live/test_variants.py", "plugins/test_live.py", "validation/test_any_protocol.py", "web/"),
    *("observations/test_live.py", "observations/test_unmarked.py"),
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


@pytest.fixture(scope="module", autouse=True)
def training(request):
    is_brief = request.path.relative_to(Path(__file__).parent).as_posix().startswith(BRIEFLY_TRAINED)
    with training_briefly() if is_brief else nullcontext():
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A worker takes a whole file, or a whole folder that shares its fixtures."""

    def group(item):
        path = item.path.relative_to(Path(__file__).parent)
        return path.parts[0] if path.parts[0] in SHARED_FIXTURES else path.as_posix()

    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))
    items.sort(key=lambda item: FIRST.index(group(item)) if group(item) in FIRST else len(FIRST))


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
