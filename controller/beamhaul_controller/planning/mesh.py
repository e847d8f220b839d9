"""The tables that planning works on. Rates are nats per slot, and times are slots."""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.network.records import Table, record, table
from beamhaul_controller.network.resources import Resources
from beamhaul_controller.planning.setting import Setting, build_setting
from beamhaul_controller.promises.ledger import Promises
from beamhaul_controller.radio.link import CHANNEL

# A squeezed flow keeps enough capacity to be late this rarely, or as rarely as it asks.
_SQUEEZED_LATE_SHARE = 1e-3
_LONGEST_LAG = 16  # slots of a link's delay for which turns are lined up. Each costs the play time.

# As in a `Forecast`. At full power a turn carries `low` or `high`, and `capacity` on average. A
# link `was_out` if its last report was an outage, whether or not that is expected to last.
_FORECAST = f"drop_probability drop_nats unseen_probability {CHANNEL} low high capacity"
LINK = record(f"{_FORECAST} max_power_w", "sender receiver", "is_wired was_out")
BEAM = record(
    # Its direction has `time` of the slots. The rest is what `prices` books, and what follows. The
    # `multiplier` is the largest of its flows'.
    f"{_FORECAST} time load variance backlog peak_time airtime "
    "mean_share elasticity cost price multiplier "
    # One nat in its queue costs `value` against other beams, and its flows' promises make that
    # `power_value` against the price of power. They `need` so much capacity, and
    # `admission` grants them `floor`, of which `protected` is for those that it does not cut back.
    "value power_value need last_share sensitivity floor protected "
    # The frame has it on in `duty` of the slots, with no less than `least_share` of its sender's
    # power. `power` chooses its `share`, from the `last_share` on, and is sure of `firmness` of it.
    # It `is_limited` if it wanted more, and would lose `sensitivity` with a nat of its SINR.
    "duty least_share firmness share max_power_w",
    "link sender receiver direction",
    "is_wired is_limited",
)
# A node sends with the beams `side[first_out:first_in]`, and receives with `side[first_in:end]`.
# It may use `time` of the slots, and has `sending_time` to send in. The rest is from `prices`.
NODE = record(
    "time sending_time fill load rounds wait cost price",
    "max_beams first_out first_in end",
    "is_behind",
)
# A flow has the paths from `first` up to `end`. A slot of its mean wait costs `urgency`, in the
# unit of `Setting.price_per_w`, and `tail` is the logarithm of one over its share of late bits,
# which is `epsilon` or less. `multiplier`, `claim` and `is_stuck` come from its promise. It
# `is_too_much` if it would not fit even alone, and then `is_hopeless` until it has caught up. Its
# paths have at most `hop_ratio` hops for each slot that they take. A hop with errors adds
# `resend_slots`. It `is_new` in its first plan.
FLOW = record(
    "rate rate_variance stated_rate peak weight urgency multiplier claim bound_slots epsilon tail "
    "hop_ratio resend_slots",
    "first end queue most_paths",
    "is_stuck is_too_much is_hopeless in_order is_new",
)
# A path has the streams from `first` up to `end`, which carry something from `first_alive` on. It
# is offered `rate`, and would `need` more than that to keep its flow's delay bound. It is granted
# `floor`, and `is_cut` if that leaves it no spare. Its nodes have room for `most`. Of its rate,
# `reserve` is only expected if another path goes down or, if it `is_left`, from the last plan.
# If nothing waits it takes `least_slots`, and with lost blocks `mean_slots`.
PATH = record(
    "share rate need floor most reserve least_slots mean_slots",
    "flow first end first_alive",
    "is_cut is_left",
)
# What the hop before a stream sends takes `lag` more turns to reach it.
STREAM = record("", "beam path queue next_queue lag")
# A queue's `excess` is the part of its projected `backlog` that is not just passing.
QUEUE = record("backlog excess budget_bits")


class Played(NamedTuple):
    """What the radios have been told, and where the play stands. It outlives updates and restarts.

    Per path, its `share`. Per stream: its beam's `power_share`, its `queue` in the play, and its
    last `turns` as the bits of a number, the latest lowest.
    """

    share: FloatArray
    power_share: FloatArray
    queue: FloatArray
    turns: FloatArray


class Mesh(NamedTuple):
    """The `Resources` as tables. `side` lists each node's beams, those of one link together.

    `passing[s, i]` reaches stream `s` after `i` more turns of a frame's play.
    """

    setting: Setting
    links: Table
    noise_rise: FloatArray
    beams: Table
    nodes: Table
    side: IntArray
    flows: Table
    paths: Table
    streams: Table
    queues: Table
    played: Played
    passing: FloatArray

    @staticmethod
    def of(model: Model, memory: Memory) -> "Mesh":
        """Return the network's one instance."""
        return memory.shared("plan.mesh", lambda: _build(model, memory))


def _build(model: Model, memory: Memory) -> Mesh:
    own, resources = model.layout.wiring, Resources.of(model, memory)
    wiring, constants = resources.wiring, resources.constants
    setting = build_setting(model, resources)
    links = table(LINK, cap_nats=constants.link_cap_nats, is_wired=constants.link_is_wired)
    links["sender"], links["receiver"] = np.tile([own.link_from, own.link_to], resources.copies)
    links["max_power_w"] = constants.node_max_power_w[wiring.link_from]

    link, sender = constants.beam_link, constants.beam_node
    beams = table(BEAM, link=link, sender=sender, receiver=wiring.link_to[link])
    beams["time"], beams["max_power_w"] = resources.node_time[sender], links["max_power_w"][link]
    beams["is_wired"] = links["is_wired"][link]
    beams["direction"] = np.where(beams["is_wired"], 2, link >= len(own.link_from))

    key = np.concatenate([2 * sender, 2 * beams["receiver"] + 1])
    order = np.lexsort((np.tile(link, 2), key))
    at = np.searchsorted(key[order], np.arange(2 * len(resources.node_time) + 1))
    nodes = table(
        NODE, time=resources.node_time, first_out=at[:-1:2], first_in=at[1::2], end=at[2::2]
    )
    nodes["max_beams"] = resources.node_max_beams

    at, decision = wiring.flow_first_path, constants.bits_per_nat
    flows = table(
        FLOW, first=at[:-1], end=at[1:], queue=wiring.flow_queue, weight=constants.flow_weight
    )
    flows["stated_rate"] = constants.flow_mean_bits / decision
    flows["peak"] = constants.flow_peak_bits / decision
    promised, held = Promises.of(model, memory).flows, model.held_slots
    flows["epsilon"], flows["bound_slots"] = promised["epsilon"], promised["bound_slots"] / held
    flows["urgency"] = flows["weight"] * promised["urgency"] * held
    flows["tail"] = -np.log(np.minimum(flows["epsilon"], _SQUEEZED_LATE_SHARE))
    flows["multiplier"] = flows["claim"] = 1.0
    flows["most_paths"] = constants.flow_active_paths
    flows["in_order"] = [flow.in_order for flow in model.network.flows]

    at = wiring.path_first_stream
    paths = table(PATH, flow=wiring.path_flow, first=at[:-1], end=at[1:])
    hops, transit = np.diff(at), model.transit
    paths["least_slots"] = hops + transit.least / held
    paths["mean_slots"] = hops + transit.mean / held
    flows["hop_ratio"] = np.maximum.reduceat(hops / paths["least_slots"], flows["first"])
    flows["resend_slots"] = transit.resend / held
    streams = table(STREAM, beam=constants.stream_beam, path=wiring.stream_path)
    streams["queue"], streams["next_queue"] = wiring.stream_queue, wiring.stream_next_queue
    lag = np.minimum(transit.link[own.stream_link], _LONGEST_LAG) * setting.plans
    streams["lag"] = np.roll(lag * (wiring.stream_next_queue >= 0), 1)
    passing = np.zeros((len(streams), streams["lag"].max(initial=0)))
    queues = table(QUEUE, budget_bits=constants.queue_budget_bits)
    per_stream = (memory.array(f"plan.{name}", "stream") for name in Played._fields[1:])
    played = Played(memory.array("plan.share", "path"), *per_stream)
    rise, side = resources.link_array(memory, "plan.noise_rise", 1.0), order % max(len(link), 1)
    return Mesh(
        setting, links, rise, beams, nodes, side, flows, paths, streams, queues, played, passing
    )
