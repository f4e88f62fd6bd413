"""Eight peers in one process. One broadcasts, all hear it, and no message says which one it was.

On real machines each peer is a program of its own: Peer("peers.txt", key=...), with the same file and key.
"""

import asyncio
import secrets
import socket
from contextlib import AsyncExitStack, ExitStack

from rumorlab import Peer


def free_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{each.getsockname()[1]}" for each in sockets]


async def listen(peer: Peer) -> None:
    async for message in peer:
        print(f"{peer.address} heard: {message.payload.decode()}")
        return


async def main() -> None:
    addresses, key = free_addresses(8), secrets.token_hex(32)
    async with AsyncExitStack() as stack:
        peers = [
            await stack.enter_async_context(Peer(addresses, me=address, key=key, s=0.1, miss=1e-9))
            for address in addresses
        ]
        source = secrets.choice(peers)
        rumor = await source.broadcast("the minutes were altered")
        if not await source.was_taken(rumor):
            raise SystemExit("no peer took the rumor")
        await asyncio.gather(*(listen(peer) for peer in peers))


if __name__ == "__main__":
    asyncio.run(main())
