"""What a measure takes after its scenario, and so which of a sweep's names are its options."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from gossip_model.declared import IN_A_SCENARIO
from node.protocols.kit.settings import SHORTHANDS
from rumorlab.sweeps.measures import Function
from service_kit.errors import SettingError


@dataclass(frozen=True)
class Arguments:
    function_name: str
    defaults: dict[str, Any]
    """With a `seed` of None where the sweep is to fill that in."""
    required: list[str]
    settings: list[str]
    """Those that are named like a field of the Scenario."""
    takes_any: bool

    @classmethod
    def of(cls, function: Function) -> "Arguments":
        try:
            _, *parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise SettingError(
                "measure", "expected a function of a scenario, such as simulate_attack"
            ) from None
        named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        own = {each.name: each for each in named if each.name not in IN_A_SCENARIO}
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
        defaults = {name: each.default for name, each in own.items() if each.default is not each.empty}
        if takes_any or "seed" in own:
            defaults.setdefault("seed", None)
        required = [name for name in own if name not in defaults]
        settings = [each.name for each in named if each.name in IN_A_SCENARIO]
        return cls(getattr(function, "__name__", "the measure"), defaults, required, settings, takes_any)

    def check(self, fixed: Collection[str], swept: Collection[str]) -> None:
        for name in fixed:
            if name in swept:
                raise SettingError(name, "is given twice: in `over`, and by itself")
            if name in IN_A_SCENARIO:
                raise SettingError(name, "belongs to the Scenario, or as a list to `over`")
            if not (self.takes_any or self.names(name)):
                has = ", ".join([*self.required, *self.defaults]) or "none"
                raise SettingError(name, f"is no option of {self.function_name}, which has {has}")
        for name in self.required:
            if name not in fixed and name not in swept:
                raise SettingError(name, f"{self.function_name} needs it")

    def names(self, name: str) -> bool:
        return name in self.defaults or name in self.required

    def swept_options(self, lists: Mapping[str, Any], parameters: Collection[str]) -> list[str]:
        """`parameters` are those of the sweep's protocols. A list that nothing would use is refused."""
        options = []
        for name in lists:
            if self.names(name) or (self.takes_any and name not in (*IN_A_SCENARIO, *parameters)):
                options.append(name)
            elif name not in parameters and (name not in IN_A_SCENARIO or name in SHORTHANDS):
                settings = [field for field in IN_A_SCENARIO if field not in SHORTHANDS]
                known = ", ".join([*parameters, *self.required, *self.defaults, *settings])
                raise SettingError(
                    "over", f"{name[:40]!r} is no parameter, option or setting; there are {known}"
                )
        return options
