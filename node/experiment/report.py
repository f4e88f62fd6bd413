"""What a curious node tells the collector."""

from typing import Annotated, NamedTuple

from pydantic import Field

from node.wire import NodeId, RumorId
from service_kit.schema import Schema

REPORTS_PATH = "/reports"


class Receipt(NamedTuple):
    time: float
    sender: NodeId
    mark: Annotated[str, Field(max_length=16)] = ""
    empty: bool = False


class ReceiptBatch(Schema):
    """One curious node's receipts of one rumor, from its receipt number `first` on.

    It is also a watermark: the node had no further receipt before `as_of`, and with `closed` it will
    have none at all. So each batch is true on its own, in whatever order it arrives.
    """

    rumor: RumorId
    receiver: NodeId
    first: Annotated[int, Field(ge=0, lt=2**31)]
    receipts: list[Receipt]
    as_of: float
    closed: bool


class ReceiptReport(Schema):
    batches: list[ReceiptBatch]
