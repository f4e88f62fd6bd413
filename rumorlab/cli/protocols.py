"""`rumorlab protocols`."""

import textwrap
from typing import Annotated

from typer import Option

from rumorlab.cli import options
from service_kit.report import number

_INDENT = 18


def protocols(
    protocol: Annotated[list[str] | None, Option(help="List this plug-in's file too.")] = None,
    attack: Annotated[list[str] | None, Option(help="List this attack's file too.")] = None,
    json: options.Json = False,
) -> None:
    """List the protocols with their parameters, and the attacks. Installed plug-ins are among them."""
    import sys

    from orchestrator.catalog import catalog
    from orchestrator.plugins import Plugins
    from service_kit.errors import PluginError
    from service_kit.plugins import installed

    for each in (
        *(Plugins(protocols=(name,)) for name in installed("protocol")),
        *(Plugins(attacks=(name,)) for name in installed("attack")),
    ):
        try:
            each.load()
        except PluginError as error:  # one broken package must not hide the others
            print(f"Warning: {error.problem}", file=sys.stderr)
    Plugins.of(protocol, attack).load()
    offered = catalog(Plugins().load())
    if json:
        print(offered.model_dump_json(indent=2))
        return
    print("Protocols. Choose one with --protocol, and its parameters with --set NAME=VALUE.\n")
    for entry in offered.protocols:
        print(_line(entry.name, entry.about + " Its times are seconds." * (entry.unit == "seconds")))
        for each_one in entry.parameters:
            default = str(each_one.default).lower()
            limits = "true or false" if each_one.type == "bool" else f"{each_one.low:g} to {each_one.high:g}"
            print(_line("", f"{each_one.name}={default} ({limits}). {each_one.about}"))
    print("\nAttacks. Choose one with --attack.\n")
    for attack_entry in offered.attacks:
        print(_line(attack_entry.name, f"{attack_entry.about} Needs: {', '.join(attack_entry.needs)}."))


def _line(name: str, text: str) -> str:
    return textwrap.fill(
        f"  {name:<{_INDENT - 3}} {number(text.strip())}", 100, subsequent_indent=" " * _INDENT
    )
