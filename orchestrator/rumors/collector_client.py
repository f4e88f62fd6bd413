"""All that the orchestrator ever sends to the collector: prior knowledge, an ending, and requests to read."""

import asyncio
from contextlib import suppress

import aiohttp
import structlog

from adversary.collector.schema import Accusation, Ending, Findings, PriorKnowledge
from service_kit.errors import Refusal
from service_kit.keys import bearer
from service_kit.logs import Outage
from service_kit.schema import Schema
from service_kit.sockets import NETWORK_ERRORS, cause_in, is_refusal, new_session

_RETRY_SECONDS = 0.5


class CollectorRefusal(Exception):
    """The collector has answered, and asking again would not help."""

    def __init__(self, status: int, answer: bytes) -> None:
        super().__init__(f"{status}, {(cause_in(answer) or 'no cause given')[:300]}")
        self.status = status


class CollectorClient:
    def __init__(self, url: str, key: str) -> None:
        self._url = url.rstrip("/")
        # The timeout leaves room for the collector's wait for reports and for a first, slow attack.
        self._session = new_session(timeout=60, headers=bearer(key), limit=128)
        self._refused_for: str | None = None
        self._outage = Outage()

    async def announce(self, prior: PriorKnowledge) -> None:
        with suppress(CollectorRefusal):  # `accusation` meets it again
            await self._post_until_taken("/rumors", prior)

    async def accusation(self, prior: PriorKnowledge, ending: Ending) -> Accusation:
        """The prior knowledge goes again first, in case the collector has lost its file since."""
        while True:
            await self._post_until_taken("/rumors", prior)
            try:
                answer = await self._post_until_taken(f"/rumors/{prior.id}/end", ending)
                return Accusation.model_validate_json(answer)
            except CollectorRefusal as refusal:
                if refusal.status != 404:  # that one means that it lost the file between the two calls
                    raise
            await asyncio.sleep(_RETRY_SECONDS)

    async def findings(self, rumor: str) -> Findings:
        try:
            async with self._session.get(
                f"{self._url}/rumors/{rumor}", timeout=aiohttp.ClientTimeout(total=10)
            ) as response:
                if response.status == 404:
                    raise Refusal(404, f"the collector knows no rumor with the id {rumor}")
                if not response.ok:
                    refusal = CollectorRefusal(response.status, await response.read())
                    raise Refusal(503, f"the collector answered {refusal}")
                return Findings.model_validate_json(await response.read())
        except NETWORK_ERRORS:
            raise Refusal(503, "the collector cannot be reached") from None

    async def close(self) -> None:
        await self._session.close()

    def _logged_once(self, refusal: CollectorRefusal) -> CollectorRefusal:
        if str(refusal) != self._refused_for:
            structlog.get_logger().error("the collector refuses a rumor", cause=str(refusal))
        self._refused_for = str(refusal)
        return refusal

    async def _post_until_taken(self, path: str, body: Schema) -> bytes:
        while True:
            try:
                async with self._session.post(self._url + path, data=body.model_dump_json()) as response:
                    answer = await response.read()
                if response.ok:
                    return answer
                if is_refusal(response.status):
                    raise self._logged_once(CollectorRefusal(response.status, answer))
                problem = answer[:200].decode(errors="replace")
            except NETWORK_ERRORS as error:
                problem = repr(error)
            if self._outage.is_news():
                structlog.get_logger().warning("waiting for the collector", problem=problem)
            await asyncio.sleep(_RETRY_SECONDS)
