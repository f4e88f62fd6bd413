"""The commands' options: those that follow from the declared settings, and others that several share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from typer import Option

from gossip_model.declared import SETTINGS, Setting
from gossip_model.forms import Form, with_fields
from gossip_model.observers import LIVE_OBSERVERS, OBSERVERS
from rumorlab.sweeps.lists import Values

ATTACK_HELP = "A name from `rumorlab protocols`, such as map, vote or bayes, or a plug-in's .py file."
LIVE_OBSERVER_HELP = "; ".join(f"{name}: {OBSERVERS[name].sees}" for name in LIVE_OBSERVERS) + "."
# Python has no curious node and no graph unless it is given them, and says so in other ways.
_TYPED_DEFAULTS = {"curious": "10%", "graph": "complete"}


def option(name: str, more_help: str = "", **more: Any) -> Any:
    """That of a declared setting. `more` goes to Typer."""
    setting = SETTINGS[name]
    is_switch = setting.kind is bool and not setting.default  # it has no --no-… form
    flags = setting.flags or ([f"--{name.replace('_', '-')}"] if is_switch else [])
    more = {"help": f"{setting.help} {more_help}".strip(), "rich_help_panel": setting.group, **more}
    return Option(*flags, **more)


def typed_default(setting: Setting) -> Any:
    default = _TYPED_DEFAULTS.get(setting.name, setting.default)
    return default if default is None and setting.kind is not bool else _kind(setting)(default)


def _kind(setting: Setting) -> type:
    return str if setting.takes_share else setting.kind


def takes_a_list(setting: Setting) -> bool:
    """In a modelling command."""
    return setting.swept and setting.kind is not bool


def listed(*names: str, about: str, default: object) -> Any:
    """An option that is repeated, or given a comma-separated list."""
    return Option(*names, help=about, show_default=str(default), metavar="LIST")


def listed_option(name: str, more_help: str = "", default: object = None) -> Any:
    default = typed_default(SETTINGS[name]) if default is None else default
    return option(name, more_help, show_default=default is not None and str(default), metavar="LIST")


def with_settings(
    names: Iterable[str], *, unset: bool = False, lists: bool = False, environment: bool = False, **more: Any
) -> Callable[[type[Form]], type[Form]]:
    """For a group's dataclass: an option for each of these settings that it does not spell out.

    With `unset`, an option that is not given is None. With `lists`, a setting that can be swept takes a list.
    With `environment`, an option can also be set as a variable such as RUMORLAB_LATENCY.
    """

    def field_of(setting: Setting) -> tuple[Any, Any]:
        if lists and takes_a_list(setting):
            return Annotated[Values, listed_option(setting.name)], None
        kind, default = _kind(setting), typed_default(setting)
        extras = more | ({"envvar": f"RUMORLAB_{setting.name.upper()}"} if environment else {})
        if unset:
            extras["show_default"], default = kind is not bool and default is not None and str(default), None
        return Annotated[kind | None if default is None else kind, option(setting.name, **extras)], default

    return with_fields((name for name in names if SETTINGS[name].flags != ()), field_of)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as options, and hand the command the dataclass."""
    groups: dict[str, Any] = {}
    options: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            own = inspect.signature(groups[parameter.name]).parameters
            # --help lists the settings first, in the order of their declarations.
            options.extend(own[name] for name in dict.fromkeys([*SETTINGS, *own]) if name in own)
        else:
            options.append(parameter)

    @functools.wraps(command)
    def flattened(**given: Any) -> None:
        built = {
            name: group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**built, **given)

    keywords = [option.replace(kind=inspect.Parameter.KEYWORD_ONLY) for option in options]
    flattened.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    flattened.__annotations__ = {option.name: option.annotation for option in options}
    return flattened


Nodes = Annotated[int, option("nodes", help="Number of nodes, n.")]
Curious = Annotated[str, option("curious")]
S = Annotated[float, option("s")]
Miss = Annotated[float, option("miss")]
Runs = Annotated[int, Option(help="Independent trials.")]
Rumors = Annotated[int, Option(help="Rumors from the same source in each trial.")]
Suspects = Annotated[
    int | None, Option(help="Suspects, the source among them.", show_default="all honest nodes")
]
Seed = Annotated[int | None, Option(help="Seed for all random choices.", show_default="from the system")]
Json = Annotated[bool, Option("--json", help="Write one JSON document to standard output.")]
