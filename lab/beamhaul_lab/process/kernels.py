"""Compile the kernels that one run needs, and no others, before its first slot."""

from concurrent.futures import ThreadPoolExecutor

from beamhaul.client import ControllerClient
from beamhaul_controller import get_policy
from beamhaul_controller.core.in_process import warm_up, warm_up_solver
from beamhaul_emulator import Scenario
from beamhaul_emulator.warm_up import warm_up as warm_up_emulator
from beamhaul_lab.process.spawn import START_TIMEOUT_S, SpawnedController


def warm_up_here(scenario: Scenario) -> None:
    """Get this process ready to be the scenario's controller."""
    _warm_up(scenario, None)


def warm_up_beside(spawned: SpawnedController, scenario: Scenario) -> str:
    """Get a cold controller and this process's emulator ready at once, and return its address."""
    policy, plans = scenario.controller.policy, _is_planned(scenario)

    def warm_up_controller() -> str:
        address = spawned.wait_for_address()
        with ControllerClient(
            address, timeout_s=START_TIMEOUT_S, retries=0, setup_timeout_s=START_TIMEOUT_S
        ) as client:
            _warm_up(scenario, client)
        return address

    pool = ThreadPoolExecutor(1, "beamhaul-warm-up")
    address = pool.submit(warm_up_controller)
    pool.shutdown(wait=False)  # After Ctrl-C, the thread ends when the controller does.
    # The controller has more to compile. It comes to its solver last, and finds that cached.
    if plans is False and get_policy(policy).power == "needed":
        warm_up_solver()
    warm_up_emulator()
    return address.result()


def _warm_up(scenario: Scenario, controller: ControllerClient | None) -> None:
    warm_up(
        scenario.controller.policy,
        _is_planned(scenario),
        controller=controller,
        takes_turns=_takes_turns(scenario),
        free_routes=scenario.has_free_routes,
    )


def _takes_turns(scenario: Scenario) -> bool | None:
    """Return None where that depends on the paths, which may change."""
    is_limited = any(node.max_beams for node in scenario.nodes) or scenario.radio.duplex == "half"
    return None if is_limited or scenario.radio.tdd_pattern or scenario.radio.mcs else False


def _is_planned(scenario: Scenario) -> bool | None:
    """Return None for slow decisions without plans, where the controller may plan or not."""
    control = scenario.controller
    if control.asks_for_plans:
        return True
    return None if control.decision_slots > 1 or control.report_delay_slots > 0 else False
