"""The orchestrator's end of one node's control connection."""

import asyncio
from collections.abc import Callable
from itertools import count

from node.experiment import control

# A node that leaves this many frames unread is cut off; it joins again if it ever wakes.
MAX_UNREAD_FRAMES = 4096


class Member:
    def __init__(self, seat: int, hello: control.Hello, cut_off: "Callable[[Member], None]") -> None:
        self._cut_off = cut_off
        self.seat = seat
        self.id = seat
        self.instance = hello.instance
        self.url = hello.url
        self.pid = hello.pid
        self.container = hello.container
        self.roster: int | None = None
        self.curious = False
        self.connected = True
        self.silent = False
        self.quiet_ticks = 0
        self.clock_error = 0.0
        self.outbox: asyncio.Queue[str] = asyncio.Queue()
        self._serials = count()
        self._calls: dict[int, asyncio.Future[bool]] = {}

    @property
    def alive(self) -> bool:
        return self.connected and not self.silent

    def tell(self, order: control.Order, serial: int | None = None) -> None:
        """A silent node gets the order too, and carries it out if it wakes."""
        if self.outbox.qsize() >= MAX_UNREAD_FRAMES:
            self._cut_off(self)
        if self.connected:
            self.outbox.put_nowait(control.Call(order=order, serial=serial).model_dump_json())

    def call(self, order: control.Order) -> asyncio.Future[bool]:
        """Resolves to True once the node has obeyed and passed on its progress, or to False if it is lost."""
        answered: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        serial = next(self._serials)
        self.tell(order, serial)
        if self.alive:
            self._calls[serial] = answered
        else:
            answered.set_result(False)
        return answered

    def settle(self, serial: int, answered: bool) -> None:
        future = self._calls.pop(serial, None)
        if future and not future.done():
            future.set_result(answered)

    def fail_calls(self) -> None:
        for serial in list(self._calls):
            self.settle(serial, False)
