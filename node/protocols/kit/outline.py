"""Gathers a protocol's declarations when its class is made, and leaves on it what handlers will read."""

import re
from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple, NoReturn

from node.protocols.kit.declarations import Mark, Parameter, State, Timer
from service_kit.errors import BrokenRule

MARK_PATTERN = "[a-z][a-z0-9_]{0,15}"
PARAMETER_PATTERN = "[A-Za-z][A-Za-z0-9_]{0,39}"
Declaration = Parameter | State | Mark | Timer


class Outline(NamedTuple):
    declared: dict[str, Declaration]
    parameters: dict[str, Parameter]
    states: dict[str, State]
    marks: tuple[Mark, ...]
    """By number. The first is that of a plain message."""
    mark_names: tuple[str, ...]
    """As they are on the wire: in lower case, and empty for a plain message."""
    timers: tuple[Callable[[Any], None], ...]
    has_epochs: bool

    def is_repeat(self, mark: int) -> bool:
        """Under `spreads_once`: whether it is of no use to a node that has had an unmarked message."""
        return mark == 0 or self.marks[mark].kind == "announcement"

    @property
    def has_lasting_state(self) -> bool:
        """Whether the rumors of one epoch can depend on each other."""
        return self.has_epochs or any(state.lasting for state in self.states.values())


class TimerNumber(int):
    """What a method that is marked @timer becomes."""

    CALLED = (
        "it calls a method that is marked @timer, whose name only stands for the timer in set_timer; move "
        "the body to a plain method, and call that from both places"
    )

    def __call__(self, *_arguments: object) -> NoReturn:
        raise BrokenRule(self.CALLED)


class _Lasting:
    """A variable that lives in the node's memory of earlier rumors."""

    def __init__(self, name: str, initial: object) -> None:
        self._name = name
        self._initial = initial

    def __get__(self, node: Any, _kind: type) -> Any:
        if node is None:
            return self
        if self._name not in node._lasting:
            node._lasting[self._name] = deepcopy(self._initial)
        return node._lasting[self._name]

    def __set__(self, node: Any, value: object) -> None:
        node._lasting[self._name] = value


def outline_of(kind: Any, base: Any) -> Outline:
    declared: dict[str, Declaration] = {}
    for parent in reversed(kind.__bases__):
        declared |= parent.outline.declared if hasattr(parent, "outline") else {}
    for name, value in vars(kind).items():
        if not name.startswith("__"):
            _declare(declared, name, value, base)

    def those(sort: type) -> dict[str, Any]:
        return {name: each for name, each in declared.items() if isinstance(each, sort)}

    marks, timers = {"": Mark("rumor"), **those(Mark)}, those(Timer)
    numbers = {name: number for named in (marks, timers) for number, name in enumerate(named)}
    numbers |= {name: TimerNumber(numbers[name]) for name in timers}
    for name, each in declared.items():
        if isinstance(each, State):
            setattr(kind, name, _Lasting(name, each.initial) if each.lasting else each.initial)
        else:
            setattr(kind, name, each.default if isinstance(each, Parameter) else numbers[name])
    names = tuple(name.lower() for name in marks)
    if len(set(names)) < len(names):
        raise BrokenRule("the names of two marks differ only in case")
    handlers = tuple(each.handler for each in timers.values())
    if kind.overlay is not base.overlay and not kind.has_epochs:
        raise BrokenRule("an overlay needs `has_epochs = True`")
    kinds = tuple(marks.values())
    return Outline(declared, those(Parameter), those(State), kinds, names, handlers, bool(kind.has_epochs))


def _declare(declared: dict[str, Declaration], name: str, value: object, base: type) -> None:
    inherited = declared.get(name)
    if isinstance(value, Declaration):
        if hasattr(base, name) or name in (*base.__annotations__, "random"):
            raise BrokenRule(f"every protocol has `{name}` already; choose another name")
        if isinstance(value, Mark) and not re.fullmatch(MARK_PATTERN, name.lower()):
            raise BrokenRule(f"a mark's name has up to 16 letters, digits or underscores, unlike `{name}`")
        if isinstance(value, Parameter) and not re.fullmatch(PARAMETER_PATTERN, name):
            raise BrokenRule(f"a parameter's name has up to 40 letters, digits or underscores: `{name}`")
        declared[name] = value
    elif isinstance(inherited, Parameter):
        declared[name] = inherited._replace(default=inherited.read(value))
    elif inherited is not None:
        raise BrokenRule(f"`{name}` replaces a parent's {type(inherited).__name__.lower()}; declare it again")
    elif isinstance(value, list | dict | set):
        raise BrokenRule(
            f"all simulated nodes would share `{name}`, and live nodes would not; wrap it in state(), "
            "or use a tuple"
        )
