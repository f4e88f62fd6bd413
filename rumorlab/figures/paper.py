"""The paper's table and plots, and two of ours. Each exhibit is some rows and a figure made from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adversary.precision import simulate_attack
from gossip_model.bounds import delta_bound, simple_delta
from gossip_model.checks import Amount
from gossip_model.guarantees import bounds
from gossip_model.scenario import Scenario
from gossip_model.simulator.spreading import simulate_spread, spread_curves
from rumorlab.figures.canvas import colour, marker, new_figure
from rumorlab.figures.curves import Labelled, curve_rows, draw_curves

Rows = list[dict[str, Any]]
Exhibit = tuple[Rows, Figure]

_CURIOUS = Amount(0.1, is_share=True)
_ATTACKED_S = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
_GROWTH_SUSPECTS = 10


@dataclass(frozen=True)
class Scale:
    nodes: int
    runs: int
    spread_runs: int
    seed: int

    @property
    def curious(self) -> int:
        return _CURIOUS.of(self.nodes)

    def __str__(self) -> str:
        return f"n={self.nodes:,}, 10% curious, {self.runs:,} runs a point"


def tradeoff(scale: Scale) -> Exhibit:
    """The paper's table of δ against time, with measured values in place of orders of growth."""
    rows: Rows = []
    for s in (0.0, 0.01, 0.1, 0.25, 0.5, 0.75, 1.0):
        known = bounds(scale.nodes, scale.curious, s)
        measured = (
            simulate_spread(Scenario(scale.nodes, s=s, sync=sync), scale.spread_runs, seed=scale.seed).time
            for sync in (False, True)
        )
        time, rounds = (each and each.mean for each in measured)
        rows.append(
            {"s": s, "delta_table": simple_delta(scale.nodes, scale.curious, s), "delta": known.delta}
            | {"map_precision": known.map_precision, "time_exact": known.time, "time": time, "rounds": rounds}
        )
    figure, (panel,) = new_figure()
    panel.axis("off")
    heads = [
        "s",
        "δ, paper's\ntable",
        "δ, series\nsummed",
        "MAP\nprecision",
        "time,\nexact",
        "time,\nmeasured",
    ]
    cells = [[f"{value:,.0f}" if value >= 1000 else f"{value:.4g}" for value in row.values()] for row in rows]
    panel.table(cells, colLabels=[*heads, "rounds,\nmeasured"], loc="center", cellLoc="center").scale(1, 2.4)
    panel.set_title(f"Privacy and speed at n={scale.nodes:,}, 10% curious (time in wake-up periods)")
    return rows, figure


@lru_cache(maxsize=1)
def _traced(scale: Scale) -> Labelled:
    def trace(s: float, until: float | None = None) -> Labelled:
        scenario = Scenario(scale.nodes, s=s)
        return [({"s": s}, spread_curves(scenario, scale.spread_runs, seed=scale.seed, until=until))]

    quick = [curve for s in (1.0, 0.5, 0.25, 0.1) for curve in trace(s)]
    # As in the paper, s=0 is cut off: it takes thousands of times as long.
    return [*quick, *trace(0.0, until=quick[-1][1].time[-1])]


def shares(quantity: str, scale: Scale) -> Exhibit:
    figure, (panel,) = new_figure()
    draw_curves(panel, _traced(scale), quantity, "wake-up periods")
    panel.set_title(f"{quantity.capitalize()} nodes: n={scale.nodes:,}, {scale.spread_runs:,} runs")
    return curve_rows(_traced(scale), [quantity]), figure


def prior_knowledge(scale: Scale) -> Exhibit:
    honest = scale.nodes - scale.curious
    counts = [count for count in (10, 100, 1000) if count < honest] + [honest]
    rows = [_attack(scale, scale.nodes, s, "map", suspects=count) for count in counts for s in _ATTACKED_S]
    figure, (panel,) = new_figure()
    for series, count in enumerate(counts):
        name = "all honest nodes" if count == honest else f"{count:,} suspects"
        _draw(
            panel,
            [row for row in rows if row["suspects"] == count],
            "s",
            name,
            colour(series),
            marker(series),
        )
    _finish(panel, "s", f"The MAP attack with prior knowledge\n{scale}")
    return rows, figure


def several_rumors(scale: Scale) -> Exhibit:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    figure, (panel,) = new_figure()
    rows: Rows = []
    for attack, rumors in [("likelihood", 10), *(("vote", count) for count in range(10, 0, -1))]:
        line = [_attack(scale, scale.nodes, s, attack, rumors=rumors) for s in _ATTACKED_S]
        ink = to_hex(colormaps["viridis"](0.1 * (10 - rumors))) if attack == "vote" else colour(1)
        _draw(panel, line, "s", f"{attack}, {rumors}", ink, "." if attack == "vote" else "x")
        rows += line
    _finish(panel, "s", f"Attacks on several rumors from one source\n{scale}")
    panel.legend(title="attack, rumors", fontsize="small", title_fontsize="small", ncols=2, loc="upper left")
    return rows, figure


def privacy_against_time(scale: Scale) -> Exhibit:
    # An s that keeps only a few nodes active is as slow as s=0, and their labels would collide.
    marked = [s for s in (0.0, 0.001, 0.01, 0.1, 0.5, 1.0) if not 0 < s * scale.nodes < 30]
    grid = sorted(
        {*marked, *np.geomspace(1e-6, 0.1, 26)[:-1].round(9).tolist(), *(k / 20 for k in range(2, 20))}
    )
    known = [bounds(scale.nodes, scale.curious, s) for s in grid]
    rows: Rows = [
        {name: getattr(each, name) for name in ("s", "time", "delta", "map_precision")} for each in known
    ]
    figure, (panel,) = new_figure()
    for series, (field, name) in enumerate((("delta", "proven δ"), ("map_precision", "exact MAP precision"))):
        panel.plot(
            [row["time"] for row in rows], [row[field] for row in rows], color=colour(series), label=name
        )
    for row in rows:
        if row["s"] in marked:
            panel.plot(row["time"], row["delta"], "o", color=colour(0))
            panel.annotate(f"s={row['s']:g}", (row["time"], row["delta"]), (4, 6), textcoords="offset points")
    panel.set(xscale="log", xlabel="mean time to inform all (wake-up periods)", ylabel="leak", ylim=(0, 1.08))
    panel.set_title(f"Privacy against spreading time: n={scale.nodes:,}, 10% curious")
    panel.legend(loc="upper right")
    return rows, figure


def growth(scale: Scale) -> Exhibit:
    """Standard push gives the source away as n grows, and muting does not."""
    sizes = sorted({scale.nodes >> shift for shift in range(0, 24, 2) if scale.nodes >> shift >= 16})
    figure, (panel,) = new_figure()
    rows: Rows = []
    for series, s in enumerate((1.0, 0.5, 0.1)):
        line = [_attack(scale, nodes, s, "map", suspects=_GROWTH_SUSPECTS) for nodes in sizes]
        _draw(panel, line, "nodes", f"s={s:g}", colour(series), marker(series))
        rows += line
    panel.set_xscale("log", base=2)
    title = f"The MAP attack with {_GROWTH_SUSPECTS} suspects\n10% curious, {scale.runs:,} runs a point"
    _finish(panel, "nodes, n", title)
    return rows, figure


@lru_cache(maxsize=256)
def _attack(
    scale: Scale, nodes: int, s: float, attack: str, *, suspects: int | None = None, rumors: int = 1
) -> dict[str, Any]:
    curious = _CURIOUS.of(nodes)
    found = simulate_attack(
        Scenario(nodes, curious, s),
        scale.runs,
        attack=attack,
        suspects=suspects,
        rumors=rumors,
        seed=scale.seed,
    )
    fields = ("attack", "suspects", "rumors", "runs", "seed", "precision", "low", "high")
    stated = {"nodes": nodes, "curious": curious, "s": s, "delta_per_rumor": delta_bound(nodes, curious, s)}
    return stated | {name: getattr(found, name) for name in fields}


def _draw(panel: Axes, rows: Sequence[dict[str, Any]], across: str, name: str, ink: str, shape: str) -> None:
    x, precision, low, high = ([row[field] for row in rows] for field in (across, "precision", "low", "high"))
    panel.fill_between(x, low, high, color=ink, alpha=0.25, linewidth=0)
    panel.plot(x, precision, color=ink, marker=shape, markersize=5, label=name)


def _finish(panel: Axes, across: str, title: str) -> None:
    panel.set(xlabel=across, ylabel="precision, with 95% interval", ylim=(0, 1.02), title=title)
    panel.legend(loc="upper left")


EXHIBITS: dict[str, Callable[[Scale], Exhibit]] = {
    "tradeoff": tradeoff,
    "informed": partial(shares, "informed"),
    "active": partial(shares, "active"),
    "prior-knowledge": prior_knowledge,
    "several-rumors": several_rumors,
    "privacy-against-time": privacy_against_time,
    "growth": growth,
}
