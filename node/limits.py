"""The stated limits of a live network, and the pace that it runs at by default."""

MIN_NODES = 2
MAX_NODES = 10_000
MAX_PAYLOAD_BYTES = 16_384
MIN_RATE = 0.01
MAX_RATE = 1_000.0
MAX_BUDGET = 100_000
MAX_DELAY_SECONDS = 10.0
MAX_SPREADING = 64
MAX_SERIES_LENGTH = 200
# A node keeps a protocol's state across rumors for so many series, the latest that it took part in.
MAX_EPOCHS = 1024

# Messages a second where nothing has been measured, as among standalone peers, who must all agree on it.
DEFAULT_LOAD = 300.0
# A message on a new connection takes a few milliseconds, which must stay small beside a wake-up period.
MAX_DEFAULT_RATE = 25.0


def plateau_load(nodes: int, traffic: float, rate: float) -> float:
    """Messages a second at a rumor's peak. `traffic` is for each node and period: under Algorithm 1, s."""
    return max(1.0, traffic * nodes) * rate


def default_rate(
    nodes: int, traffic: float, load: float = DEFAULT_LOAD, most: float = MAX_DEFAULT_RATE
) -> float:
    """The wake-up rate at which one rumor peaks at `load` messages a second, or `most` if that is less."""
    return max(MIN_RATE, round(min(most, load / plateau_load(nodes, traffic, 1.0)), 3))
