"""What the model predicts for a live rumor: its curves and the adversary's precision."""

from pydantic import Field

from service_kit.schema import Schema

_BAND_RUNS = 1000
_BAND_POINTS = 300


class Question(Schema):
    """With no `suspects`, only the band is asked for."""

    nodes: int
    curious: int
    s: float
    suspects: int | None


class Quantiles(Schema):
    """Shares of all nodes, over simulated rumors: the 10%, 50% and 90% quantiles at each time."""

    low: list[float]
    median: list[float]
    high: list[float]


class Band(Schema):
    periods: list[float] = Field(description="Times in wake-up periods. Divide by the rate for seconds.")
    informed: Quantiles
    active: Quantiles


class Prediction(Schema):
    band: Band | None = None
    precision: float | None = Field(
        None, description="Exact if all honest nodes are suspect, else simulated."
    )
    why_no_band: str | None = None
    why_no_precision: str | None = None


def predict(question: Question) -> Prediction:
    """This loads Numba, so only the worker process calls it."""
    from gossip_model.predict import map_precision, spread_band

    nodes, s = question.nodes, question.s
    curves = spread_band(nodes, s, runs=_BAND_RUNS, points=_BAND_POINTS)
    # The curves run on until the slowest rumor ends, long after the band has closed.
    end = curves.informed.low.index(1.0) + 1

    def cut(shares: object) -> Quantiles:
        return Quantiles(**{name: values[:end] for name, values in vars(shares).items()})

    return Prediction(
        band=Band(periods=curves.time[:end], informed=cut(curves.informed), active=cut(curves.active)),
        precision=question.suspects and map_precision(nodes, question.curious, s, question.suspects),
    )
