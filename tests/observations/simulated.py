"""Tables of simulated rumors, as a user's testbed would log them."""

import pandas as pd

from gossip_model.clues import ReadLimit
from gossip_model.simulator.trials import Trials


def simulated_tables(scenario, runs, seed=1, marks=True, source=None):
    """The observations and the truth. A log with no marks has the messages whose sender has the rumor."""
    settings, rows, truth = scenario.settings, [], []
    outline, name = settings.protocol.kind.outline, settings.name_of
    for batch in Trials(settings, runs, seed, sources=None if source is None else (source,)).record(
        ReadLimit(1)
    ):
        ends = batch.excerpts.ends.ravel().tolist()
        for origin, start, end in zip(batch.sources.tolist(), [0, *ends], ends, strict=False):
            rumor = f"r{len(truth)}"
            truth.append((rumor, name(origin)))
            rows += [
                (
                    time * settings.seconds_per_unit,
                    name(receiver),
                    name(sender),
                    rumor,
                    outline.mark_names[mark],
                )
                for sender, receiver, mark, _, _, time in batch.excerpts.log[start:end].tolist()
                if marks or outline.marks[mark].needs_rumor
            ]
    seen = pd.DataFrame(rows, columns=["time", "receiver", "sender", "rumor", "mark"])
    return seen if marks else seen.drop(columns="mark"), pd.DataFrame(truth, columns=["rumor", "source"])
