"""Options that several commands share, so that each is spelled and explained once."""

from typing import Annotated

from typer import Option

Nodes = Annotated[int, Option("--nodes", "-n", help="Number of nodes, n.")]
Curious = Annotated[str, Option(help="Curious nodes, f: a count (20) or a share (0.1, 10%).")]
S = Annotated[float, Option("-s", "--s", help="Chance that a node stays active after it sends, 0 to 1.")]
Runs = Annotated[int, Option(help="Independent trials.")]
Rumors = Annotated[int, Option(help="Rumors from the same source in each trial.")]
Suspects = Annotated[
    int | None, Option(help="Suspects, the source among them.", show_default="all honest nodes")
]
Seed = Annotated[int | None, Option(help="Seed for all random choices.", show_default="from the system")]
Json = Annotated[bool, Option("--json", help="Write one JSON document to standard output.")]
