"""A call into a release's `rumorlab` or `rumorlab.lab` binds in the same way today."""

from tests.release.readers.running import run_program
from tests.release.recording import assert_none, losses


def test_names_keep_their_parameters_members_and_fields(release):
    assert_none(changes(release.read("library"), run_program("library"), ""))


def changes(released, today, path):
    for name, old in released.items():
        where = f"{path}/{name}"
        if name not in today:
            yield f"{where} is gone"
        elif isinstance(old, dict) and isinstance(today[name], dict):
            yield from changes(old, today[name], where)
        elif name == "parameters" and isinstance(old, list):  # a Scenario has a member of that name too
            yield from parameter_changes(old, today[name], where)
        elif name == "fields":
            yield from losses(old, today[name][: len(old)], where)
        else:
            yield from losses(old, today[name], where)


def parameter_changes(released, today, path):
    """A parameter that was required may gain a default, since every released call gives it."""
    required = {each["name"] for each in released if each["default"] is None}
    today = [each | {"default": None} if each["name"] in required else each for each in today]
    positional = [each for each in released if each["kind"] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
    yield from losses(positional, today[: len(positional)], path)
    old, new = ({each["name"]: each["default"] for each in listed} for listed in (released, today))
    yield from losses(old, new, path)
    for each in today:
        if each["name"] not in old and each["default"] is None and not each["kind"].startswith("VAR_"):
            yield f"{path}/{each['name']} is new and has no default"
