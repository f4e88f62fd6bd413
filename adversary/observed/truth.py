"""The true sources of a table's rumors, which serve only to score."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from adversary.observed.network import Located, no_such_node
from adversary.observed.tables import Names, Table
from gossip_model.topology.files.table import as_whole


class Origin(NamedTuple):
    name: str
    node: int | None
    """None for a node that nothing else names. No attack can guess it."""


def sources_in(truth: Table, rumors: Sequence[str], network: Located) -> dict[str, Origin]:
    """By each rumor's name among the observed `rumors`, or else in the truth."""
    origins, are_numbers = [], all(map(str.isdecimal, network.nodes.names))
    for at, name in enumerate(truth.columns["source"].names):
        node = network.nodes.find(name)
        number = as_whole(name) if are_numbers else None
        if node is None and (network.is_closed or (are_numbers and not number)):
            problem = no_such_node(network.nodes, name, "the network")
            raise truth.layout.error(f"{truth.place_of('source', at)}: {problem}")
        origins.append(Origin(number or name if node is None else network.name_of(node), node))
    observed, written = Names(rumors), truth.columns["rumor"].names
    taken, names = set(written), []
    for at, name in enumerate(written):
        found = observed.find(name)
        if found is None and name.lower() in ("total", "sum"):
            place = truth.place_of("rumor", at)
            raise truth.layout.error(f"{place} is a spreadsheet's {name!r} and no rumor; remove that row")
        names.append(name if found is None or rumors[found] in taken else rumors[found])
    sources: dict[str, Origin] = {}
    codes = (truth.columns[column].codes.tolist() for column in ("rumor", "source"))
    for row, (rumor, source) in enumerate(zip(*codes, strict=True)):
        if sources.setdefault(names[rumor], origins[source]) != origins[source]:
            raise truth.layout.error(
                f"{truth.place(row)} gives the rumor {names[rumor][:70]!r} a second source"
            )
    if sources.keys().isdisjoint(rumors):
        like = f"it begins with {names[0][:70]!r}, and the observations with {rumors[0][:70]!r}"
        raise truth.layout.error(f"none of its rumors was observed: {like}")
    return sources


def warnings_about_truth(
    sources: dict[str, Origin], rumors: Sequence[str], curious: Collection[int], suspects: Collection[int]
) -> list[str]:
    observed = set(rumors)
    unsuspected = {source.node for source in sources.values()}.difference([None], curious, suspects)
    cases = {
        "are not in the truth, and so are not scored": [rumor for rumor in rumors if rumor not in sources],
        "have no observation, and count as the simulator counts a rumor that no spy hears": [
            rumor for rumor in sources if rumor not in observed
        ],
        "have a curious source, and are not scored: the attack takes the source to be honest": [
            rumor for rumor, source in sources.items() if source.node in curious
        ],
        "have a source that is not among the suspects, and count as missed": [
            rumor for rumor, (_, node) in sources.items() if node in unsuspected
        ],
    }
    unnamed = [rumor for rumor, source in sources.items() if source.node is None]
    if 2 * len(unnamed) > len(sources):  # a few are usual, since not every node has a link to a spy
        cases["have a source that the observations never name, and count as missed"] = unnamed
    total = len(observed | sources.keys())
    return [
        f"{len(found):,} of {total:,} rumors, such as {found[0][:70]!r}, {case}"
        for case, found in cases.items()
        if found
    ]
