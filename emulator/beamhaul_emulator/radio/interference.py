"""Interference between links, from the nodes' positions and where their beams point."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import log_ndtr

from beamhaul import Coupling
from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.schema import LinkSpec, NodeSpec, Scenario
from beamhaul_emulator.inputs.gain_matrix import site_gains_db
from beamhaul_emulator.radio.budget import (
    MAX_GAIN_PER_W,
    Budget,
    aligned_beams_gain,
    budget_at,
    link_budget,
    main_lobe_gain,
    position_m,
    separation_m,
)
from beamhaul_emulator.radio.gauss_markov import GaussMarkov
from beamhaul_emulator.radio.line_of_sight import LineOfSight
from beamhaul_emulator.rng import generator

# A report leaves out the sources that, at full power, add less than this share of the noise, and
# all but a link's strongest.
_NEGLIGIBLE = 0.01
_MOST_SOURCES = 64


class Interference:
    """What each link's receiver hears of the other senders.

    A sender does not disturb its own links, nor its own reception. Where a link joins the
    interferer to the receiver, the interference shares that link's sight, losses and trace. Other
    pairs follow the gain matrix or, without one, the law of distance. Beams that were made for
    another channel have no array gain, so the fading is Rayleigh with mean 1. Wired links take no
    part.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._nodes = scenario, scenario.nodes
        nodes = scenario.nodes
        index = {node.name: i for i, node in enumerate(nodes)}
        self._radio = np.flatnonzero([not link.wired for link in scenario.links])
        links = [scenario.links[i] for i in self._radio]
        sender = np.array([index[link.from_node] for link in links], np.int64)
        receiver = np.array([index[link.to_node] for link in links], np.int64)

        # Every matrix is indexed [victim link, interfering link], and holds only the radio links.
        pairs, pair = np.unique(sender * len(nodes) + receiver[:, None], return_inverse=True)
        self._pair = pair.reshape(sender.size, sender.size)
        self._sender, self._receiver = sender, receiver
        self._sender_power_w = np.array([nodes[i].max_power_w for i in sender])
        self._ends = [divmod(p, len(nodes)) for p in pairs.tolist()]
        self._gains_db = site_gains_db(scenario) if scenario.gain_matrix else None
        budgets = [self._budget(a, b) for a, b in self._ends]
        self._sight = LineOfSight(scenario, budgets, generator(scenario.seed, "interference sight"))
        self._rng = generator(scenario.seed, "interference fading")
        self._lasting = None
        if coherence_slots := scenario.channel.fading_coherence_ms / scenario.slot_ms:
            self._lasting = GaussMarkov(self._rng, len(pairs), coherence_slots, 1)
        self._heard_sum, self._sent_sum_w = np.zeros(len(pairs)), np.zeros(sender.size)
        self._heard_slots, self._is_reported = 0, False
        self._rain_factor = np.ones(len(pairs))
        self._aim()

    def next_slot(self, large_scale_gain_per_w: FloatArray, link_power_w: FloatArray) -> FloatArray:
        """Return each link's interference plus noise in the next slot, as a multiple of noise.

        That is the denominator of equation (4), Section II-C: 1 + the sum of p g_t g_s g_r / noise
        over the other senders' links.
        """
        gain_per_w = self._sight.draw(1)[0] * self._rain_factor
        gain_per_w[self._pair.diagonal()] = large_scale_gain_per_w[self._radio]
        power_w = link_power_w[self._radio]
        if self._is_reported:
            self._heard_sum[:], self._sent_sum_w[:] = 0.0, 0.0
            self._heard_slots, self._is_reported = 0, False
        self._heard_sum += gain_per_w
        self._sent_sum_w += power_w
        self._heard_slots += 1
        if self._lasting is None:
            gain_per_w *= self._rng.standard_exponential(gain_per_w.size)
        else:
            gain_per_w *= -log_ndtr(self._lasting.next_block()[0])
        return self._of_all_links(1 + (self._beams * gain_per_w[self._pair]) @ power_w)

    def coupling(self) -> tuple[Coupling, FloatArray]:
        """Return the pairs that matter, and the factor by which the others raise each link's noise.

        Both are means over the slots since the last report, and the pairs' gains are over that
        raised noise. Until another slot is played, it returns the same again.
        """
        slots, self._is_reported = max(self._heard_slots, 1), True
        gain_per_w = self._beams * (self._heard_sum / slots)[self._pair]
        strength = gain_per_w * self._sender_power_w
        if len(strength) > _MOST_SOURCES:
            weaker = np.argpartition(strength, -_MOST_SOURCES)[:, :-_MOST_SOURCES]
            np.put_along_axis(strength, weaker, 0.0, axis=1)
        is_listed = strength > _NEGLIGIBLE
        rise = 1 + np.where(is_listed, 0.0, gain_per_w) @ (self._sent_sum_w / slots)
        victim, source = np.nonzero(is_listed)
        listed_per_w = np.minimum(gain_per_w[victim, source] / rise[victim], MAX_GAIN_PER_W)
        return Coupling(self._radio[victim], self._radio[source], listed_per_w), self._of_all_links(
            rise
        )

    def move(self, nodes: Sequence[NodeSpec]) -> None:
        """Take the nodes as they now stand."""
        moved = [now is not before for now, before in zip(nodes, self._nodes, strict=True)]
        self._nodes = tuple(nodes)
        for pair, (a, b) in enumerate(self._ends):
            if moved[a] or moved[b]:
                self._sight.set_budget(pair, self._budget(a, b))
        self._aim()

    def follow_rain(self, factor: Callable[[FloatArray, FloatArray], FloatArray]) -> None:
        """Scale each pair by `factor` of its ends' x and y, and of its length."""
        ends_m = np.array([position_m(node) for node in self._nodes])[np.array(self._ends)]
        length_m = np.linalg.norm(ends_m[:, 1] - ends_m[:, 0], axis=1)
        self._rain_factor = factor(ends_m[..., :2], length_m)

    def _of_all_links(self, rise: FloatArray) -> FloatArray:
        """Add the wired links, whose noise never rises."""
        every = np.ones(len(self._scenario.links))
        every[self._radio] = rise
        return every

    def _budget(self, sender: int, receiver: int) -> Budget:
        a, b = self._nodes[sender], self._nodes[receiver]
        if self._gains_db is None:
            return budget_at(self._scenario, separation_m(a, b), a, b)
        if (gain_db := self._gains_db.get((a.name, b.name))) is None:
            return Budget(0.0, 0.0, 1.0)
        path = LinkSpec.model_validate({"from": a.name, "to": b.name, "path_loss_db": -gain_db})
        return link_budget(self._scenario, path, a, b)

    def _aim(self) -> None:
        channel, nodes = self._scenario.channel, self._nodes
        sender, receiver = self._sender, self._receiver
        place = np.array([complex(*position_m(node)[:2]) for node in nodes])
        aim, stray = place[receiver] - place[sender], place[receiver][:, None] - place[sender]
        tx = beam_gain(
            np.angle(stray * aim.conj()), channel.tx_beamwidth_rad, channel.side_lobe_gain
        )
        rx_angle = np.angle(stray * aim.conj()[:, None])
        rx = beam_gain(rx_angle, channel.rx_beamwidth_rad, channel.side_lobe_gain)
        foreign = (sender != sender[:, None]) & (sender != receiver[:, None])
        self._beams = foreign * tx * rx / aligned_beams_gain(channel)


def beam_gain(angle_rad: FloatArray, beamwidth_rad: float, side_lobe_gain: float) -> FloatArray:
    """Return the sectored pattern of Section II-C: the main lobe within half a beamwidth."""
    inside = np.abs(angle_rad) <= beamwidth_rad / 2
    return np.where(inside, main_lobe_gain(beamwidth_rad, side_lobe_gain), side_lobe_gain)
