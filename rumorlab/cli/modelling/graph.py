"""`rumorlab graph`: how a file was read."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from rumorlab.cli import options
from rumorlab.cli.graph_options import GraphFileOptions
from rumorlab.cli.modelling.session import print_json
from rumorlab.cli.options import with_groups
from rumorlab.sweeps.wording import paragraph
from service_kit.errors import SettingError, StartError
from service_kit.report import number

if TYPE_CHECKING:
    from gossip_model.topology.survey import Survey


@with_groups
def graph(
    file: Annotated[str, Argument(help="A graph's file, plain or compressed.", metavar="FILE")],
    how: GraphFileOptions,
    json: options.Json = False,
) -> None:
    """Show how a graph's file is read: its format, nodes, edges, degrees, weights, and what is left out."""
    from rumorlab.lab import describe_graph

    try:
        found = describe_graph(file, **how.reading)
    except SettingError as error:
        if error.setting != "graph":
            raise
        raise StartError(f"{number(file)}: {error.problem}") from None  # there is no --graph to name
    if json:
        print_json(asdict(found))
        return
    print("\n".join(f"{name:<13}{text}" for name, text in _lines(found).items() if text))
    apart = f"No rumor can cross between parts. --largest-component keeps {found.largest_part:,} nodes."
    for note in [apart] * (found.parts > 1) + [f"Warning: {number(text)}." for text in found.warnings]:
        print(f"\n{paragraph(note)}")


def _lines(found: "Survey") -> dict[str, str]:
    degrees = found.degrees
    middle = f"median {degrees.median:,g}, mean {degrees.mean:,.2f}"
    dropped = [f"{name.replace('_', ' ')}: {count:,}" for name, count in found.dropped.items() if count]
    return {
        "format": ", ".join(filter(None, (found.format, found.compression))),
        "columns": " and ".join(map(number, found.columns or ())),
        "first edges": ", ".join(f"{a[:30]!r} to {b[:30]!r}" for a, b in found.first_edges),
        "nodes": f"{found.nodes:,}",
        "edges": f"{found.edges:,}",
        "directions": f"on {found.directed_edges:,} edges; unreachable nodes: {found.unreachable:,}"
        * bool(found.directed_edges),
        "parts": f"{found.parts:,}" + f", the largest with {found.largest_part:,} nodes" * (found.parts > 1),
        "degrees": f"{degrees.min:,} to {degrees.max:,}, {middle}",
        "dropped": ", ".join(dropped) or "nothing",
        "fingerprint": found.fingerprint,
        "weights": _weights(found),
    }


def _weights(found: "Survey") -> str:
    if (weights := found.weights) is None:
        return f"none: {number(found.why_no_weights)}"
    span = f"{weights.min:,.7g} to {weights.max:,.7g} seconds, median {weights.median:,.7g}"
    return f"{span}, from {number(weights.found_in)}"
