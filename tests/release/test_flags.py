"""A command line that a release took means the same today."""

from tests.release.readers.running import entry_point, run_program
from tests.release.recording import assert_none, losses

# Defaults that differ on purpose. Without --load a cluster measures its pace, and without --runs `validate`
# still takes 200 on up to 70 nodes.
CHANGED_DEFAULTS = {
    "86ec2a0": {
        ("rumorlab run", "--load"): None,
        ("rumorlab up", "--load"): None,
        ("rumorlab orchestrator", "--load"): None,
        ("rumorlab validate", "--runs"): None,
    }
}


def test_commands_keep_their_flags_variables_and_defaults(release):
    released = release.read("flags")
    for (command, flag), default in CHANGED_DEFAULTS.get(release.folder.name, {}).items():
        released[command]["flags"][flag]["default"] = default
    assert_none(problems(released, run_program("flags", entry_point())))


def problems(released, today):
    for name, old in released.items():
        if name not in today:
            yield f"{name} is gone"
            continue
        flags, arguments = today[name]["flags"], today[name]["arguments"]
        kept = len(old["arguments"])
        yield from losses(old, {"flags": flags, "arguments": arguments[:kept]}, name)
        added = arguments[kept:] + [flag for spelling, flag in flags.items() if spelling not in old["flags"]]
        if any(parameter["required"] for parameter in added):
            yield f"{name} requires something new"
