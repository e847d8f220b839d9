"""When each slot is due on the wall clock."""

from beamhaul_emulator.clock import Clock

# A long wait is taken in naps, so that a run still notices that it should stop.
NAP_S = 0.05
# An ordinary operating system cannot time a sleep much shorter than this.
_BATCH_S = 1e-3
_MOST_BATCH_SLOTS = 16


class Schedule:
    """Slots `period_s` apart, the first one now. All count from that one, so nothing drifts.

    Short slots are played in batches, each at the time of its first slot. Every slot with a report
    starts a batch, so that no report leaves early.
    """

    def __init__(self, clock: Clock, period_s: float, first_slot: int, decision_slots: int) -> None:
        self.clock, self._period_s, self._first_slot = clock, period_s, first_slot
        self._decision_slots = decision_slots
        self._batch_slots = min(max(int(_BATCH_S / period_s + 1e-9), 1), _MOST_BATCH_SLOTS)
        self._start_s = clock.monotonic()

    def wait_for(self, slot: int) -> bool:
        """Sleep toward a slot's batch, for at most one nap, and say whether it has come."""
        if slot % self._decision_slots % self._batch_slots:
            return True
        left_s = self.time_until_s(slot)
        if left_s > 0:
            self.clock.sleep(min(left_s, NAP_S))
        return left_s <= NAP_S

    def is_late(self, slot: int) -> bool:
        """Say whether the batch after a slot's should have started by now."""
        place = slot % self._decision_slots
        left = min(self._batch_slots - place % self._batch_slots, self._decision_slots - place)
        return self.time_until_s(slot + left) < 0

    def time_until_s(self, slot: int) -> float:
        """Return the time left until a slot starts, which is negative once it has."""
        due_s = self._start_s + (slot - self._first_slot) * self._period_s
        return due_s - self.clock.monotonic()
