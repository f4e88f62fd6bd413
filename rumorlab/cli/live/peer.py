"""`rumorlab node`: one peer of a broadcast network, driven through standard input and output."""

from pathlib import Path
from typing import Annotated

from typer import Option

from node.protocols.kit.budget import DEFAULT_MISS
from node.protocols.muting import DEFAULT_S, Muting
from service_kit.errors import SettingError


def node(
    peers: Annotated[Path, Option(help="File with one host:port on each line.", envvar="RUMORLAB_PEERS")],
    me: Annotated[
        str | None, Option(help="This peer's entry.", show_default="the first free one", envvar="RUMORLAB_ME")
    ] = None,
    bind: Annotated[
        str | None, Option(help="Address to listen on, if not the entry's.", envvar="RUMORLAB_BIND")
    ] = None,
    key_file: Annotated[
        Path | None,
        Option(
            help="The network's key; made if missing.", show_default="PEERS.key", envvar="RUMORLAB_KEY_FILE"
        ),
    ] = None,
    s: Annotated[float, Option("-s", "--s", help="The network's s.", envvar="RUMORLAB_S")] = DEFAULT_S,
    rate: Annotated[
        float | None,
        Option(help="The network's wake-ups a second.", show_default="from n and s", envvar="RUMORLAB_RATE"),
    ] = None,
    miss: Annotated[
        float, Option(help="The network's accepted chance of missing a peer.", envvar="RUMORLAB_MISS")
    ] = DEFAULT_MISS,
    protocol: Annotated[str, Option(hidden=True)] = Muting.name,
) -> None:
    """Join a broadcast network with no orchestrator. Each line typed is a rumor; arrivals print as JSON."""
    import sys

    from node.standalone.console import converse
    from node.standalone.network import ONLY_MUTING, read_peers
    from node.standalone.peer import Peer
    from service_kit.keys import ensure_key
    from service_kit.logs import configure_logs
    from service_kit.process import require_unix, run_until_stopped

    require_unix("`rumorlab node`")
    if protocol != Muting.name:
        raise SettingError("protocol", ONLY_MUTING)
    addresses = [address.url for address in read_peers(peers)]
    key = ensure_key(key_file or peers.with_name(peers.name + ".key"))
    try:
        peer = Peer(addresses, key=key, me=me, bind=bind, s=s, rate=rate, miss=miss)
    except ValueError as error:
        raise SettingError(*str(error).split(": ", 1)) from None
    configure_logs("node", sys.stderr)
    run_until_stopped(converse(peer))
