"""Runs the start of one seeded rumor several times, to find what a plug-in's handlers use behind our back.

Handlers that keep to `self` do the same each time. The rehearsal puts back what they change elsewhere, so it
leaves no trace, and a second one finds what the first did. A handler's own failure is for its host to report.
"""

import heapq
import inspect
import io
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import count
from types import CellType, FunctionType, ModuleType
from typing import Any

from node.protocols.kit.base import ANY_NODE, ANY_PEER, NO_TIMER, PLAIN
from node.protocols.kit.declarations import Outline
from node.protocols.kit.driver import RECEIVE, START, WAKE, Driver, Epoch, Links
from node.protocols.kit.epochs import draw_lot
from node.protocols.kit.settings import ProtocolSettings
from service_kit.code_identity import ABSENT, Reach, Variable, digest, is_users
from service_kit.errors import PluginError
from service_kit.watchdog import Stuck, printing_to, run_watched

_STEPS = 1000
"""Calls and messages in one run."""
_MOST_RUNS, _ALL_STEPS = 200, 4000
_STUCK_SECONDS = 2.0
_CLOCKS = ("time", "monotonic", "perf_counter", "process_time")
_UNSEEDED = {"urandom", *_CLOCKS, *(f"{clock}_ns" for clock in _CLOCKS)}
_GENERATORS = {"Random", "RandomState", "Generator"}


def rehearse(
    protocol: ProtocolSettings, nodes: int = 16, links: Callable[[int], Links] | None = None
) -> list[str]:
    """Its warnings, on the complete graph by default. Raises PluginError if shared state changes a rumor."""
    name, reach = protocol.name, Reach(protocol.kind)
    stage = _Stage(protocol, nodes, links or partial(_linked_to_all, nodes))
    try:
        changed, is_affected, is_noisy = run_watched(
            partial(_compare_runs, stage, reach), _STUCK_SECONDS, stage.progress
        )
    except Stuck:
        return []
    shared = f"its handlers change {', '.join(f'`{each}`' for each in changed[:3])}"
    problem = "which all simulated nodes and rumors share, and live nodes do not"
    if is_affected:
        raise PluginError(
            "protocol",
            f"{name} does not repeat a seeded rumor: {shared}, {problem}; declare a node's variables "
            "with state()",
        )
    if idle := stage.never_iterated():
        raise PluginError("protocol", f"{name} calls `{idle[0]}`, which has `yield`, so its body never runs")
    warnings = []
    if changed:
        warnings.append(f"{name}: {shared}, {problem}. Results are wrong if that affects what a node sends")
    if (used := unseeded_in(reach)) or is_noisy:
        cause = f"its handlers use {used}" if used else "the same rumor went two ways"
        advice = "Draw with self.random(), and read the time from self.now"
        warnings.append(f"the seed does not hold for {name}: {cause}. {advice}")
    return warnings


def unseeded_in(reach: Reach) -> str:
    """The generators and clocks that the code names, as a text."""
    return ", ".join(sorted(name for name, thing in _named(reach).items() if _is_unseeded(thing))[:3])


def _named(reach: Reach) -> dict[str, object]:
    return reach.from_libraries | {each.name: each.value for each in reach.variables}


def _is_unseeded(thing: Any) -> bool:
    is_clock = inspect.isbuiltin(thing) and thing.__name__ in _UNSEEDED
    return is_clock or _generator_of(thing) is not None


def _generator_of(thing: Any) -> Any:
    owner = thing.__self__ if inspect.isroutine(thing) and hasattr(thing, "__self__") else thing
    kinds = (kind for kind in type(owner).__mro__ if "random" in kind.__module__.split("."))
    return owner if any(kind.__name__ in _GENERATORS for kind in kinds) else None


def _linked_to_all(nodes: int, me: int) -> Links:
    return Links(me, (*range(me + 1, nodes), *range(me)), range(nodes))


def _compare_runs(stage: "_Stage", reach: Reach) -> tuple[list[str], bool, bool]:
    """The shared variables that change, whether that alters the rumor, and whether something else does."""
    before = _Snapshot(reach)
    with printing_to(io.StringIO()):
        try:
            first = stage.run()
            changed = before.changed_in(Reach(stage.protocol.kind))
            before.put_back(Reach(stage.protocol.kind))
            is_alike = stage.run() == first
            if not changed:
                return [], False, not is_alike
            if not is_alike:  # a counter from itertools, say, cannot be put back
                before.put_back(Reach(stage.protocol.kind))
                is_for_good = bool(before.changed_in(Reach(stage.protocol.kind))) and not unseeded_in(reach)
                return changed, is_for_good, not is_for_good
            for _ in range(min(_MOST_RUNS, max(1, _ALL_STEPS // len(first)))):
                before.rewind_generators()
                if stage.run() != first:
                    return changed, True, False
            return changed, False, False
        finally:
            before.put_back(Reach(stage.protocol.kind))


class _Stage:
    """A host with no faults, where every link takes a moment. Only what the handlers do is of interest."""

    def __init__(self, protocol: ProtocolSettings, nodes: int, links: Callable[[int], Links]) -> None:
        self.protocol = protocol
        self._call: object = None
        self._nodes, self._links = nodes, links
        self._yielding = dict(inspect.getmembers(protocol.kind, inspect.isgeneratorfunction))
        self._is_iterated: dict[str, bool] = {}

    def progress(self) -> object:
        """It stays the same only during one call of a handler."""
        return self._call or object()

    def never_iterated(self) -> list[str]:
        """The methods with `yield` that were called as if they had none."""
        return [name for name, is_iterated in self._is_iterated.items() if not is_iterated]

    def run(self) -> list[object]:
        """Each call, and each thing that it asked for."""
        draws, order = (draw_lot(1, 0, number) for number in count()), count()
        drivers: dict[int, Driver] = {}
        record: list[object] = []
        queue = [(0.0, next(order), self._nodes - 1, START, -1, PLAIN)]
        timers: dict[tuple[int, int], float] = {}

        def set_timer(node: int, timer: int, due: float) -> None:
            timers[node, timer] = due
            heapq.heappush(queue, (due, next(order), node, timer, -1, PLAIN))

        while queue and len(record) < _STEPS and queue[0][0] < float("inf"):
            now, _, node, event, sender, mark = heapq.heappop(queue)
            if event not in (START, RECEIVE):
                if timers.get((node, event)) != now:
                    continue
                del timers[node, event]
            if node not in drivers:
                drivers[node] = self._driver(node, draws.__next__)
            driver, always_awake = drivers[node], self.protocol.kind.always_awake
            if event == WAKE and not (driver.active or always_awake):
                continue
            try:
                self._call = object()
                actions = driver.handle(event, now, sender, mark)
            except PluginError as error:
                if isinstance(error.__cause__, Stuck):
                    raise Stuck from None
                return [*record, "failed"]
            finally:
                self._call = None
            record += [(node, event, driver.active), *actions]
            for timer, to, sent, delay in actions[:_STEPS]:
                if timer != NO_TIMER:
                    set_timer(node, timer, now + delay)
                    continue
                if to in (ANY_NODE, ANY_PEER):
                    peers = driver._node.peers
                    to = peers[int(next(draws) * len(peers))]
                heapq.heappush(queue, (now + delay + next(draws) / 10, next(order), to, RECEIVE, node, sent))
            if (driver.active or always_awake) and (node, WAKE) not in timers:
                set_timer(node, WAKE, now + 2 * next(draws))
        return record

    def _driver(self, node: int, random: Callable[[], float]) -> Driver:
        links, overlay = self._links(node), self.protocol.overlay()
        route: Sequence[int] = ()
        if overlay:
            route = [(node + 1) % self._nodes] if overlay.is_cycle else links.peers[: overlay.size]
        driver = Driver(self.protocol, links, random, {}, Epoch(1, tuple(route)))
        for name in self._yielding:
            vars(driver._node)[name] = partial(self._call_yielding, name, getattr(driver._node, name))
        return driver

    def _call_yielding(self, name: str, method: Any, *arguments: Any, **named: Any) -> Iterator[Any]:
        def iterated() -> Any:
            self._is_iterated[name] = True
            return (yield from method(*arguments, **named))

        self._is_iterated.setdefault(name, False)
        return iterated()  # type: ignore[no-any-return]


class _Snapshot:
    """The variables that a protocol's code can reach, and the content of the containers in them."""

    def __init__(self, reach: Reach) -> None:
        self._variables = {_place(each): each for each in reach.variables}
        self._digests = {place: _state_of(each.value) for place, each in self._variables.items()}
        self._copies: dict[int, tuple[Any, Any]] = {}
        waiting = [each.value for each in reach.variables]
        while waiting:
            waiting += self._keep(waiting.pop())
        self._rewinds: list[Callable[[], object]] = []
        for generator in filter(None, map(_generator_of, _named(reach).values())):
            with suppress(NotImplementedError):  # the operating system's has no state
                self._rewinds.append(_rewind_of(generator))

    def _keep(self, thing: Any) -> Sequence[object]:
        """Returns what it holds."""
        if isinstance(thing, tuple):
            return thing
        if id(thing) in self._copies or isinstance(thing, type | FunctionType | ModuleType):
            return ()
        if isinstance(thing, list | set | dict | deque | bytearray) or _is_writable_array(thing):
            self._copies[id(thing)] = (thing, copy(thing))
            holds = thing.values() if isinstance(thing, dict) else thing if isinstance(thing, list) else ()
            return list(holds)
        is_plain = is_users(type(thing).__module__) or type(thing).__name__ == "SimpleNamespace"
        return [vars(thing)] if is_plain and hasattr(thing, "__dict__") else ()

    def changed_in(self, now: Reach) -> list[str]:
        known = self._digests
        return sorted(
            {each.name for each in now.variables if known.get(_place(each)) != _state_of(each.value)}
        )

    def rewind_generators(self) -> None:
        for rewind in self._rewinds:
            rewind()

    def put_back(self, now: Reach) -> None:
        self.rewind_generators()
        if not self.changed_in(now):
            return
        for each in now.variables:
            earlier = self._variables.get(_place(each))
            if earlier is None and isinstance(each.holder, type):
                _assign(each._replace(value=ABSENT))
            elif earlier is not None and earlier.value is not each.value:
                _assign(earlier)
        for thing, kept in self._copies.values():
            if _is_writable_array(thing):
                thing[...] = kept
            elif not _holds_the_same(thing, kept):
                thing.clear()
                (thing.update if isinstance(thing, set | dict) else thing.extend)(kept)


def _holds_the_same(one: Any, other: Any) -> bool:
    def ids(thing: Any) -> list[int]:
        return list(map(id, [*thing, *thing.values()] if isinstance(thing, dict) else thing))

    return bool(one == other) if isinstance(one, set) else ids(one) == ids(other)


def _place(variable: Variable) -> tuple[str, int]:
    return variable.name, id(variable.value if variable.holder is None else variable.holder)


def _state_of(value: object) -> object:
    """What code uses has variables of its own, and a generator is no state but a source of chance."""
    is_code = inspect.isroutine(value) or isinstance(value, type | ModuleType | property)
    is_bound = hasattr(value, "__self__") and not inspect.ismodule(value.__self__)
    return (
        ""
        if (is_code and not is_bound) or isinstance(value, Outline) or _generator_of(value)
        else digest(value)
    )


def _is_writable_array(thing: Any) -> bool:
    return type(thing).__name__ == "ndarray" and bool(thing.flags.writeable)


def _rewind_of(generator: Any) -> Callable[[], object]:
    if hasattr(generator, "bit_generator"):
        return partial(setattr, generator.bit_generator, "state", generator.bit_generator.state)
    if hasattr(generator, "get_state"):
        return partial(generator.set_state, generator.get_state())
    return partial(generator.setstate, generator.getstate())


def _assign(variable: Variable) -> None:
    name, holder, value = variable
    if isinstance(holder, CellType):
        holder.cell_contents = value
    elif isinstance(holder, dict):
        holder.pop(name, None) if value is ABSENT else holder.update({name: value})
    elif holder is not None:
        delattr(holder, name) if value is ABSENT else setattr(holder, name, value)
