"""Users' attacks: a function or a subclass of `rumorlab.Attack`, from Python, a file or an entry point.

`load` runs a user's code, and `find` never does. Whatever comes from a request goes to `find`.
"""

import inspect
import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from adversary.knowledge import Knowledge
from adversary.observations import Guess, Observation
from adversary.plugin import Attack
from service_kit import plugins
from service_kit.errors import PluginError, SettingError
from service_kit.watchdog import Stuck, run_watched

Rumors = Sequence[Sequence[Observation]]
CustomAttack = Callable[[Rumors, Knowledge], int | Guess | None]
"""Given each rumor's observations in order, it names a node, or returns None to abstain."""
Spec = str | os.PathLike[str] | type[Attack] | CustomAttack

NEEDS = ("order", "times", "graph")
STUCK_SECONDS = 30.0


@dataclass(frozen=True)
class OwnAttack:
    name: str
    needs: tuple[str, ...]
    code: type[Attack] | CustomAttack
    guarded: bool = True
    """A function that a program passes in is called as it is, and its errors are that program's own."""

    @property
    def about(self) -> str:
        return (self.code.__doc__ or "").strip().partition("\n")[0]

    def guess_each(self, cases: Callable[[int], tuple[Rumors, Knowledge]], count: int) -> list[Guess]:
        """`cases` gives what the attack is shown, for each number below `count`."""
        guesses: list[Guess] = []

        def work() -> list[Guess]:
            for number in range(count):
                guesses.append(self._guess(*cases(number)))
            return guesses

        if not self.guarded:
            return work()
        try:
            return run_watched(work, STUCK_SECONDS, lambda: len(guesses))
        except Stuck:
            raise PluginError("attack", f"{self.name} made no guess in {STUCK_SECONDS:g} s") from None

    def _guess(self, rumors: Rumors, knowledge: Knowledge) -> Guess:
        try:
            answer = (self.code().guess if isinstance(self.code, type) else self.code)(rumors, knowledge)
        except (Exception, SystemExit) as error:
            if not self.guarded:
                raise
            raise plugins.failure(
                "attack", self.name, getattr(self.code, "__mro__", [self.code]), error
            ) from error
        guess = answer if isinstance(answer, Guess) else Guess(answer)
        node, confidence = guess.node, guess.confidence
        if node is None:
            return Guess(None)
        is_id = isinstance(node, Integral) and not isinstance(node, bool)
        # Where a live node has died, the highest ids are n or more.
        if not (is_id and (0 <= node < knowledge.nodes or node in (*knowledge.suspects, *knowledge.curious))):
            raise PluginError(
                "attack", f"{self.name} must return a node's id, a Guess or None, not {repr(answer)[:60]}"
            )
        is_chance = isinstance(confidence, Real) and 0 <= float(confidence) <= 1
        return Guess(int(node), float(confidence or 0) if is_chance else None, bool(guess.drawn))


def load(spec: Spec | OwnAttack, built_in: Collection[str]) -> OwnAttack:
    given = os.fspath(spec) if isinstance(spec, os.PathLike) else spec
    if isinstance(given, OwnAttack):
        return given
    if not (isinstance(given, str) or callable(given)):
        raise SettingError(
            "attack", f"expected a name, a file, a function or a class, got {repr(given)[:40]}"
        )
    if not isinstance(given, str | type):
        return OwnAttack(getattr(given, "__name__", "custom"), ("order",), given, guarded=False)
    if isinstance(given, type):
        return _checked(given, built_in)
    if plugins.is_file(given):
        return _checked(plugins.from_file(given, "attack", _candidates), built_in)
    installed = plugins.installed("attack")
    if given in installed:
        return _checked(plugins.from_entry_point(given, "attack"), built_in)
    names = ", ".join(dict.fromkeys([*built_in, *installed]))
    raise SettingError("attack", f"expected one of {names}, or a .py file, got {given[:40]!r}")


def _candidates(things: list[object]) -> list[object]:
    """A file's attack classes, or if it has none, its public functions."""
    classes = [thing for thing in things if isinstance(thing, type) and issubclass(thing, Attack)]
    named: list[object] = [kind for kind in classes if "name" in vars(kind)]
    return named or [thing for thing in things if inspect.isfunction(thing) and thing.__name__[0] != "_"]


def _checked(code: object, built_in: Collection[str]) -> OwnAttack:
    label = getattr(code, "__name__", repr(code)[:40])
    if inspect.isfunction(code):
        attack = OwnAttack(label, ("order",), code)
    elif isinstance(code, type) and issubclass(code, Attack):
        needs = (code.needs,) if isinstance(code.needs, str) else tuple(code.needs)
        attack = OwnAttack(vars(code).get("name", ""), needs, code)
    else:
        raise PluginError("attack", f"{label} is neither a function nor a subclass of rumorlab.Attack")
    if not (isinstance(attack.name, str) and re.fullmatch(plugins.NAME_PATTERN, attack.name)):
        raise PluginError("attack", f"{label} needs a `name` of up to 40 letters, digits, - or _")
    if attack.name in built_in:
        raise PluginError("attack", f"{label} is called {attack.name}, like a built-in attack; rename it")
    if not set(attack.needs) <= set(NEEDS):
        raise PluginError("attack", f"{attack.name} can need {', '.join(NEEDS)}, and not {attack.needs}")
    return attack
