"""An epoch: the rumors for which nodes keep their lasting state, their lots and their routes."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from gossip_model.simulator.engine.world import SECRET, Rules, World
from gossip_model.simulator.kernels.compiler import inlined
from gossip_model.simulator.kernels.draws import draw_word
from gossip_model.simulator.kernels.network import Network
from node.protocols.kit import lots, overlay

for _shared in (lots.mixed, lots.draw_lot, overlay.shuffle, overlay.fill_cycle, overlay.fill_mesh):
    register_jitable(forceinline=True, _nrt=False)(_shared)


@inlined
def keep_epoch(rules: Rules, net: Network, world: World, trial: int, rumor: int, rumors: int) -> None:
    """Call it before each rumor. A trial's rumors fall into `rules.epochs` runs of nearly equal length."""
    call, batch = world.call[0], world.batch[0]
    call["rumor"] += 1
    if rumor:
        is_new = rumor * rules.epochs // rumors > (rumor - 1) * rules.epochs // rumors
    else:
        is_new = trial == 0 or not rules.is_census
    if not is_new:
        return
    call["epoch"] += 1
    batch["clock"] *= rumor > 0
    if rules.has_epochs and (rules.known_epoch == SECRET or call["epoch"] == 1):
        call["epoch_key"] = _new_key(net) if rules.known_epoch == SECRET else rules.known_epoch
        if len(world.routes):
            _draw_routes(rules, world, call["epoch_key"])


@inlined
def _new_key(net: Network) -> Any:
    return np.int64(draw_word(net.stream) % np.uint64(lots.KEY_LIMIT))


@inlined
def _draw_routes(rules: Rules, world: World, key: int) -> None:
    overlay.shuffle(world.spare, key)
    if rules.overlay.is_cycle:
        overlay.fill_cycle(world.spare, world.routes)
    else:
        overlay.fill_mesh(rules.overlay, key, world.spare, world.spans, world.peers, world.routes)
