"""The routes that say what the model expects, of a rumor to come and of one that has started."""

from collections import OrderedDict

from aiohttp import web

from adversary.collector.service import RUMOR_PATH
from gossip_model.bounds import delta_bound, uncertainty
from gossip_model.exact import mean_messages, mean_time
from node import limits
from orchestrator.analysis.coverage import ON_A_GRAPH, why_no_band, why_no_precision
from orchestrator.analysis.prediction import Prediction, Question
from orchestrator.analysis.worker import Worker
from orchestrator.api.rumor_routes import describe_cluster
from orchestrator.api.schema import Cluster, Forecast, ForecastQuery
from orchestrator.api.table import Route
from orchestrator.experiment import Experiment
from orchestrator.rumors.dispatcher import Dispatcher
from orchestrator.rumors.request import RumorRequest
from service_kit.errors import Refusal
from service_kit.http import model_response, read_query

_PREDICTIONS_KEPT = 256


def model_routes(dispatcher: Dispatcher, worker: Worker) -> list[Route]:
    kept: OrderedDict[Question, Prediction] = OrderedDict()

    async def get_forecast(request: web.Request) -> web.Response:
        s = read_query(request, ForecastQuery).s
        return model_response(_forecast(describe_cluster(dispatcher), s))

    async def get_prediction(request: web.Request) -> web.Response:
        result = dispatcher.result(request.match_info["id"])
        no_band, no_precision = why_no_band(result), why_no_precision(result)
        if no_band:
            return model_response(Prediction(why_no_band=no_band, why_no_precision=no_band))
        suspects = None if no_precision else result.suspects
        question = Question(nodes=result.nodes, curious=result.curious, s=result.s, suspects=suspects)
        prediction = kept[question] = kept.get(question) or await worker.ask(question, Prediction)
        if len(kept) > _PREDICTIONS_KEPT:
            kept.popitem(last=False)
        return model_response(prediction.model_copy(update={"why_no_precision": no_precision}))

    return [
        Route(
            "GET", "/model", get_forecast, "What to expect at some s.", {200: Forecast}, query=ForecastQuery
        ),
        Route(
            "GET", f"{RUMOR_PATH}/model", get_prediction, "What the model predicts for it.", {200: Prediction}
        ),
    ]


def _forecast(cluster: Cluster, s: float) -> Forecast:
    """Closed forms only: they take microseconds, so they may run on the event loop."""
    nodes, curious = cluster.alive, cluster.curious
    if nodes < limits.MIN_NODES or curious == nodes:
        raise Refusal(409, f"too few nodes: {nodes} alive, {curious} of them curious")
    forecast = Forecast(
        nodes=nodes,
        curious=curious,
        s=s,
        rate=cluster.default_rate(s),
        parallel=Experiment(RumorRequest(s=s)).schedule_on(cluster).parallel,
    )
    if cluster.graph != "complete":
        return forecast.model_copy(update={"why_no_bounds": ON_A_GRAPH})
    return forecast.model_copy(
        update={
            "delta": delta_bound(nodes, curious, s),
            "precision_bound": 1 / (1 + uncertainty(nodes, curious, s)),
            "messages": mean_messages(nodes),
            "periods": mean_time(nodes, s),
        }
    )
