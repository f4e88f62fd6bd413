"""Options for the graph, the attack, stopping and faults, shared by live and simulated runs."""

from typing import Annotated

from typer import Option

VARIANT = "Protocol and graph"
NETWORK = "Deployed networks"
STOPPING = "Stopping"
FAULTS = "Faults"
ATTACK_HELP = "A name from `rumorlab protocols`, such as map, vote or bayes, or a plug-in's .py file."

Placement = Annotated[
    str,
    Option(
        help="Curious nodes on a graph: random, degree, or a comma-separated list of nodes.",
        rich_help_panel=VARIANT,
    ),
]
Attack = Annotated[
    str | None,
    Option(
        help=ATTACK_HELP,
        show_default="the strongest for the setting",
    ),
]
Stop = Annotated[
    str,
    Option(
        help="global: end once all are informed. budget: end once no node may send.",
        rich_help_panel=STOPPING,
    ),
]
Miss = Annotated[
    float,
    Option(help="Accepted chance of missing a node, which sets the budget.", rich_help_panel=STOPPING),
]
Budget = Annotated[
    int | None,
    Option(help="The most messages that a node sends.", show_default="from --miss", rich_help_panel=STOPPING),
]
Loss = Annotated[float, Option(help="Chance that a message is lost.", rich_help_panel=FAULTS)]
Crash = Annotated[
    str,
    Option(help="Honest nodes that crash: a count (5) or a share of them (20%).", rich_help_panel=FAULTS),
]
CrashAt = Annotated[
    float, Option(help="They crash once this share of all nodes is informed.", rich_help_panel=FAULTS)
]
Retries = Annotated[
    bool,
    Option(help="Send a lost message again, and replace a crashed target.", rich_help_panel=FAULTS),
]
