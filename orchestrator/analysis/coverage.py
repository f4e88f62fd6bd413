"""Whether the model describes a live rumor. Where it does not, no bound, band or prediction is given."""

from node.protocols.kit.budget import backstop_budget
from node.protocols.muting import Muting
from orchestrator.rumors.request import Faults
from orchestrator.rumors.result import Result

ON_A_GRAPH = "the model is for the complete graph"
WITH_LATENCY = "the model has no latency"


def for_muting_only(protocol: str) -> str:
    return f"the model is for the muting protocol, and this is {protocol}"


def why_no_band(result: Result) -> str | None:
    if result.graph != "complete":
        return ON_A_GRAPH
    if result.protocol != Muting.name:
        return for_muting_only(result.protocol)
    if result.latency != "0":
        return WITH_LATENCY
    if result.budget < backstop_budget(result.nodes):
        return "the model has no send budget"
    if result.crashed or result.faults != Faults(retries=result.faults.retries, crash=0):
        return "the model has no faults"
    return None


def why_no_precision(result: Result) -> str | None:
    if result.series is not None:
        return "the prediction is for single rumors, and this one is part of a series"
    if result.attack != "map":
        return why_no_band(result) or f"the prediction is for the map attack, and this is {result.attack}"
    return why_no_band(result)
