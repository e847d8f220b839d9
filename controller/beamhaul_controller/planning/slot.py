"""A frame of one slot: who may send, where links conflict and the radios play no plans."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import kernel, stage
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.planning.scheduling.frames import play_frame, start_play
from beamhaul_controller.planning.scheduling.queues import gather, serve
from beamhaul_controller.planning.scheduling.turns import Rivals
from beamhaul_controller.planning.situation import Situation
from beamhaul_controller.planning.splits import bottlenecks, normalised_split


class SlotScheduler:
    """After `schedule`, `bits` holds what the play would send on each stream."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self.situation = now = Situation.of(model, memory)
        self._delay_slots, self._wiring = model.network.report_delay_slots, now.resources.wiring
        self.bits = np.zeros(len(now.mesh.streams))

    @classmethod
    def of(cls, model: Model, memory: Memory) -> "SlotScheduler":
        """Return the network's one instance."""
        return memory.shared("plan.slot", lambda: cls(model, memory))

    def schedule(self, slot: int, state: SlotState, active: BoolArray, enabled: BoolArray) -> None:
        """Switch off, in `enabled`, the streams that get no turn."""
        if (weight := self.situation.stated_share) is None:
            weight = bottlenecks(self._wiring, self.situation.mesh.links["capacity"].copy())
        queue = self.situation.admit(stage(normalised_split, self._wiring, active, weight))
        slot += self._delay_slots
        stage(_play_slot, self.situation.mesh, self.bits, state, queue, slot, enabled)


@kernel
def _play_slot(
    mesh: Mesh, bits: FloatArray, state: SlotState, queue: FloatArray, slot: int, enabled: BoolArray
) -> None:
    setting = mesh.setting
    for beam in mesh.beams:  # the reported channels take the forecast's place
        link = beam.link % len(state.gain_per_w)
        beam.snr = beam.low_snr = beam.high_snr = state.gain_per_w[link] * beam.max_power_w
        beam.capacity = beam.cap_nats = state.capacity_bits[link] / setting.decision_bits_per_nat
    # Given a literal, numba would compile the kernel a second time.
    hops, players = play = start_play(mesh, bool(np.bool_(True)), queue)
    can_send, has_turn = np.zeros(len(players), np.bool_), np.zeros(len(bits), np.bool_)
    for hop in hops:
        can_send[hop.player] |= enabled[hop.stream]
    for i, player in enumerate(players):
        player.capacity *= can_send[i]
    nobody = np.zeros(len(mesh.links) + 1, np.int64)
    play_frame(mesh, play, Rivals(nobody, nobody[:0]), slot)

    # The turn is played again on the whole queues, in the time that a TDD pattern leaves it.
    for hop in hops:
        hop.queue = queue[hop.stream]
    gather(hops, players, 1.0)
    serve(hops, players, mesh.passing, 1.0)
    bits.fill(0.0)
    for hop in hops:
        if players[hop.player].share > 0.0:
            time = setting.open_time[slot % len(setting.open_time), players[hop.player].direction]
            has_turn[hop.stream], bits[hop.stream] = True, hop.sent * setting.bits_per_nat / time
    for s in range(len(bits)):
        enabled[s] &= has_turn[s]
    for p, path in enumerate(mesh.paths):
        mesh.played.share[p] = path.share
