"""`rumorlab attack`: on the observations in a file, or again on the rumors that a cluster has stored."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gossip_model.checks import warn
from gossip_model.declared import IN_A_SCENARIO, NOT_OF_A_TABLE, SETTINGS
from gossip_model.forms import values_of
from gossip_model.latency import Latency, latency_seed_of, warn_if_unit_is_unused
from gossip_model.networks import defaults_of
from gossip_model.unused import warn_of
from node.protocols.kit.settings import read_assignments
from rumorlab.cli import options
from rumorlab.cli.analysis.stored import StoredRumors, attack_stored
from rumorlab.cli.graph_options import GraphFileOptions
from rumorlab.cli.live.cluster_options import warn_if_typed
from rumorlab.cli.live.run import parse_suspects
from rumorlab.cli.modelling.session import Session, print_json
from rumorlab.cli.options import ATTACK_HELP, LIVE_OBSERVER_HELP, option, with_settings
from service_kit.errors import SettingError
from service_kit.plugins import split_list
from service_kit.user_text import printable

if TYPE_CHECKING:
    from adversary.observed.attack import ObservedLeak

_PANEL = "Observations from a file"
_SETTINGS = [
    name
    for name in IN_A_SCENARIO
    if name not in (*NOT_OF_A_TABLE, "protocol", "parameters") and SETTINGS[name].flags != ()
]


@dataclass(frozen=True)
@with_settings(_SETTINGS, unset=True)
class ObservedRumors(GraphFileOptions):
    observations: Annotated[
        Path | None,
        Option(
            help="A table with the columns time, receiver, sender, rumor, and perhaps mark.",
            rich_help_panel=_PANEL,
        ),
    ] = None
    truth: Annotated[
        Path | None,
        Option(help="A table with the columns rumor and source. It only scores.", rich_help_panel=_PANEL),
    ] = None
    nodes: Annotated[int | None, option("nodes", show_default="those that the file names")] = None
    curious: Annotated[str | None, option("curious", show_default="the file's receivers")] = None
    placement: Annotated[
        str | None, option("placement", "A list adds to the file's receivers, also with no graph.")
    ] = None
    observer: Annotated[str | None, option("observer", LIVE_OBSERVER_HELP, show_default="timestamps")] = None
    jitter: Annotated[float | None, option("jitter", show_default="from the file's times")] = None
    set: Annotated[
        list[str] | None, option("parameters", "Repeat the option for several.", metavar="NAME=VALUE")
    ] = None

    if TYPE_CHECKING:

        def __getattr__(self, declared: str) -> Any: ...

    def settings(self, protocols: list[str] | None, seed: int | None) -> dict[str, Any]:
        """The arguments of a Scenario, as far as they were typed."""
        from gossip_model.topology.families import is_generated
        from gossip_model.topology.loading import load_graph

        given = {name: value for name, value in values_of(self, _SETTINGS).items() if value is not None}
        named = [item for text in protocols or () for item in split_list(text)]
        if len(named) > 1:
            raise SettingError("protocol", "expected the one protocol that spread the file's rumors")
        given |= {"protocol": named[0]} if named else {}
        if self.set:
            given["parameters"] = read_assignments(item for text in self.set for item in split_list(text))
        settled = given | defaults_of(self.network, given)
        graph, latency = settled.get("graph", "complete"), Latency.parse(settled.get("latency", "0"), 0)
        if is_generated(graph):
            for name in (name for name, value in self.reading.items() if value):
                raise SettingError(name, "applies only to --graph FILE")
        else:
            given["graph"] = load_graph(graph, self.nodes, **self.reading)
            warn_if_unit_is_unused(self.delay_unit, [settled.get("latency", "0")])
        if seed is None:
            if is_generated(graph) and graph not in ("complete", "ring"):
                raise SettingError("graph", f"give the links as a file, or the --seed that drew {graph[:40]}")
            return given
        drawn = {"graph_seed": seed} if graph != "complete" else {}
        drawn |= {"latency_seed": latency_seed_of(seed)} if latency and latency.is_drawn else {}
        warn_of(
            {} if drawn else {"seed": "with no graph and no drawn latency; a rumor's name draws its ties"}
        )
        return given | drawn


def attack(
    stored: StoredRumors,
    observed: ObservedRumors,
    attack: Annotated[
        str | None,
        Option(
            help=ATTACK_HELP, show_default="as at first; for a file the strongest, or map with no protocol"
        ),
    ] = None,
    suspects: Annotated[
        str | None,
        Option(
            help="A list such as 3,7,9, or for stored rumors a count that includes the source.",
            show_default="as at first; for a file all honest nodes",
        ),
    ] = None,
    protocol: Annotated[
        list[str] | None,
        Option(help="What spread a file's rumors: a name or a plug-in. With --data-dir: the plug-in."),
    ] = None,
    seed: options.Seed = None,
    json: options.Json = False,
) -> None:
    """Guess the sources of the rumors in a file of observations, or attack stored rumors again."""
    if observed.observations is None:
        _refuse(observed, "needs --observations: stored rumors bring their own network and sources")
        attack_stored(stored, attack, suspects, protocol, seed, json)
        return
    _refuse(stored, "applies to a cluster's stored rumors, and not to --observations", spared="token")
    warn_if_typed("token", stored.token, "with --observations, where no cluster is called")
    from adversary.observed.attack import attack_observations

    with Session().running():
        leak = attack_observations(
            observed.observations,
            truth=observed.truth,
            attack=attack,
            suspects=parse_suspects(suspects),  # type: ignore[arg-type]  # it refuses a count
            **observed.settings(protocol, seed),
        )
    if json:
        guesses = [values_of(guess, guess.__slots__) for guess in leak.guesses]
        print_json(vars(leak) | {"guesses": guesses, "note": _note(leak)})
    else:
        print(*_table(leak), "", *_summary(leak), sep="\n")
    for text in leak.warnings:
        warn(printable(text))


def _refuse(group: Any, problem: str, spared: str = "") -> None:
    for each in fields(group):
        if each.name != spared and getattr(group, each.name) not in (each.default, []):
            raise SettingError(each.name, problem)


def _note(leak: "ObservedLeak") -> str:
    from adversary.attacks.catalog import LOWER_BOUND

    advice = " With --protocol and --graph, the default attack is stronger, and states its confidence."
    return LOWER_BOUND + advice * (leak.protocol is None)


def _table(leak: "ObservedLeak") -> list[str]:
    rows = [("rumor", "guess", "confidence", *(("source", "") if leak.scored is not None else ()))]
    for each in leak.guesses:
        guess = "none" if each.guess is None else each.guess + " (drawn)" * each.drawn
        confidence = "-" if each.confidence is None else f"{each.confidence:.1%}"
        verdict = {True: "right", False: "wrong", None: ""}[each.correct]
        rows.append(tuple(map(printable, (each.rumor, guess, confidence, each.source or "-", verdict))))
    widths = [min(70, max(len(row[at]) for row in rows)) for at in range(len(rows[0]))]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _summary(leak: "ObservedLeak") -> list[str]:
    lines = [
        f"The {leak.attack} attack on {leak.rumors:,} rumors{f' of {leak.protocol}' * bool(leak.protocol)}, "
        f"with {len(leak.curious):,} curious nodes and {leak.suspects:,} suspects:",
        f"  Read:        {leak.rows:,} messages, {'with' if leak.has_marks else 'without'} marks"
        + (f", each up to {leak.jitter:g} s late" if leak.jitter else ""),
    ]
    if leak.confidence is not None:
        lines.append(f"  Confidence:  {leak.confidence:.1%} on average")
    if leak.scored is not None:
        lines.append(f"  Right:       {leak.hits:,} of {leak.scored:,} guesses")
    if leak.precision is not None:
        lines.append(f"  Precision:   {leak.precision:.1%} (95% interval {leak.low:.1%} to {leak.high:.1%})")
    return [*lines, _note(leak)]
