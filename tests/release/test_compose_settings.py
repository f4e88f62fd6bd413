"""An operator's Compose and Swarm settings outlive an upgrade."""

from tests.release.readers.compose import read_compose
from tests.release.recording import assert_none, losses


def test_services_volumes_and_settings_keep_their_names_and_defaults(release):
    assert_none(losses(release.read("compose"), read_compose()))
