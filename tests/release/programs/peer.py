"""A peer that broadcasts each line of its input, and notes in a file what it hears."""

import asyncio
import sys
from pathlib import Path

import rumorlab


async def note(peer, notes):
    print("ready", rumorlab.__file__, file=notes, flush=True)
    async for message in peer:
        print("heard", message.id, message.payload.hex(), file=notes, flush=True)


async def main(notes, me, *peers):
    async with rumorlab.Peer(peers, me=me, key="k" * 64, miss=1e-9) as peer:
        listening = asyncio.create_task(note(peer, notes))
        while line := await asyncio.to_thread(sys.stdin.readline):
            await peer.broadcast(bytes.fromhex(line))
    await listening


if __name__ == "__main__":
    with Path(sys.argv[1]).open("a") as notes:
        asyncio.run(main(notes, *sys.argv[2:]))
