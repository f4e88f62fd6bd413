"""One real peer, in a network whose other member is played by the test."""

import base64
from contextlib import asynccontextmanager

from node import wire
from node.protocols.kit.budget import send_budget
from node.server import gossip_key, serving_gossip
from rumorlab import Peer
from service_kit.sockets import new_session
from tests.support.bench import free_socket, url_of
from tests.support.ports import free_ports
from tests.support.waiting import eventually

KEY = "a key that these tests share"
# At s=0 a peer answers each receipt with one message to the member, but for a chance of `miss`.
SETTINGS = {"key": KEY, "s": 0, "rate": 1000, "miss": 1e-12}
BUDGET = send_budget(2, SETTINGS["s"], SETTINGS["miss"])


def body_of(rumor, payload=b"news"):
    """As released peers spell it."""
    text = base64.b64encode(payload).decode()
    return f'{{"id":"{rumor}","payload":"{text}","s":0.0,"rate":1000.0,"budget":{BUDGET}}}'.encode()


class OtherMember:
    """It notes the body of each message and passes nothing on. `on_message` runs before it answers."""

    def __init__(self, peer, node, session):
        self.heard = []
        self.on_message = lambda body: None
        self.node = node
        self._peer, self._session = peer, session

    def accept(self, _rumor, body, _envelope):
        self.heard.append(body)
        self.on_message(body)

    async def send(self, body, key=KEY, **envelope):
        """The peer's answer, without its date."""
        envelope = wire.Envelope(**{"sender": self.node, "nonce": wire.new_nonce(), **envelope})
        headers = wire.seal(gossip_key(key), envelope, body)
        async with self._session.post(self._peer.address + "/gossip", data=body, headers=headers) as answer:
            shown = [(name, value) for name, value in answer.headers.items() if name != "Date"]
            return answer.status, shown, await answer.read()

    async def until_quiet(self):
        """Waits until the peer has sent all that it is going to, and takes what it sent."""
        await eventually(lambda: not self._peer._rumors.busy)
        heard, self.heard = self.heard, []
        return heard


@asynccontextmanager
async def lone_peer():
    listener = free_socket()
    own_port = free_ports(1)[0]
    me = f"127.0.0.1:{own_port}"
    peer = Peer([me, url_of(listener)], me=me, **SETTINGS)
    async with new_session(60) as session:
        member = OtherMember(peer, int(listener.getsockname()[1] > own_port), session)
        async with peer, serving_gossip(gossip_key(KEY), member.accept, listener):
            yield peer, member
