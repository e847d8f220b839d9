"""`live` and `nr` against the wall clock over gRPC, and `live` with its controller killed."""

import math
import tempfile
import time

from beamhaul.client import ControllerClient
from beamhaul_emulator import Emulation, Scenario, load_scenario
from beamhaul_lab.bench.timing import Figures
from beamhaul_lab.process.signals import exit_if_signalled
from beamhaul_lab.process.spawn import START_TIMEOUT_S, SpawnedController

_RUN_S = 10.0
_KILLED_S = 5.0
_AROUND_S = 2.0  # before the kill, and after the return


def measure(effort: float) -> Figures:
    """Play `live` three times and `nr` once, against controllers of this benchmark's own."""
    scenario = load_scenario("live")
    with SpawnedController() as controller:
        address = controller.wait_for_address()
        # As in `beamhaul run`, the emulation does its own retrying.
        with ControllerClient(address, retries=0) as client:
            client.wait_until_serving(START_TIMEOUT_S)
            figures = _undisturbed(scenario, client, _RUN_S * effort)
            real = _undisturbed(load_scenario("nr"), client, _RUN_S * effort)
            figures |= {key.replace("paced_", "paced_nr_"): value for key, value in real.items()}
            figures |= _killed(scenario, client, controller, address, effort)
    return figures | _taken_over(scenario, effort)


def _paced(scenario: Scenario, client: ControllerClient, *, endless: bool) -> Emulation:
    return Emulation(
        scenario, client, endless=endless, transport="grpc", speed=1, hold_s=START_TIMEOUT_S
    )


def _play_for(emulation: Emulation, seconds: float) -> None:
    end = emulation.slot + 1e3 * seconds / emulation.scenario.slot_ms
    emulation.run(lambda _: exit_if_signalled(), lambda: emulation.slot >= end)


def _undisturbed(scenario: Scenario, client: ControllerClient, run_s: float) -> Figures:
    slots = round(run_s * 1e3 / scenario.slot_ms)
    emulation = _paced(scenario.vary(slots=slots), client, endless=False)
    started_s, started_cpu_s = time.perf_counter(), time.process_time()
    summary = emulation.run(lambda _: exit_if_signalled())
    wall_s, cpu_s = time.perf_counter() - started_s, time.process_time() - started_cpu_s
    decisions = math.ceil(slots / scenario.controller.decision_slots)
    return {
        "paced_slots": slots,
        "paced_decisions": decisions,
        "paced_wall_over_emulated": wall_s / run_s,
        "paced_cpu_us_per_slot": cpu_s / slots * 1e6,
        "paced_late_slots_percent": 100 * summary.late_slots / slots,
        "paced_late_decisions_percent": 100 * summary.late_decisions / decisions,
    }


def _killed(
    scenario: Scenario,
    client: ControllerClient,
    controller: SpawnedController,
    address: str,
    effort: float,
) -> Figures:
    emulation, slot_s = _paced(scenario, client, endless=True), scenario.slot_ms / 1e3

    def watch(_: int) -> None:
        exit_if_signalled()
        restarted.check_alive()

    _play_for(emulation, _AROUND_S * effort)
    controller.kill()
    emulation.run(should_stop=lambda: emulation.holding)
    _play_for(emulation, _KILLED_S * effort)
    with SpawnedController(port=int(address.rpartition(":")[2])) as restarted:
        emulation.run(watch, lambda: not emulation.holding)
        _play_for(emulation, _AROUND_S * effort)
    summary = emulation.summary()
    return {
        "killed_run_s": summary.slots * slot_s,
        "killed_held_s": summary.held_slots * slot_s,
        "killed_delivered_percent": 100 * summary.delivered_bits / summary.arrived_bits,
        "killed_delay_mean_ms": summary.delay_mean_ms,
        "killed_corrections": sum(summary.corrections.values()),
    }


def _taken_over(scenario: Scenario, effort: float) -> Figures:
    with tempfile.TemporaryDirectory() as folder, SpawnedController(shared_folder=folder) as first:
        address = first.wait_for_address()
        with (
            SpawnedController(shared_folder=folder) as second,
            ControllerClient([address, second.wait_for_address()], retries=0) as client,
        ):
            emulation = _paced(scenario, client, endless=True)
            _play_for(emulation, _AROUND_S * effort)
            killed_slot = emulation.slot
            first.kill()
            emulation.run(lambda _: exit_if_signalled(), lambda: emulation.holding)
            emulation.run(lambda _: exit_if_signalled(), lambda: not emulation.holding)
            gap_s = (emulation.slot - killed_slot) * scenario.slot_ms / 1e3
            _play_for(emulation, _AROUND_S * effort)
    summary = emulation.summary()
    return {
        "standby_gap_s": gap_s,
        "standby_delivered_percent": 100 * summary.delivered_bits / summary.arrived_bits,
    }
