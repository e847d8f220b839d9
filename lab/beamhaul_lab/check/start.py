"""How a run of a scenario would begin."""

from dataclasses import replace

from beamhaul import InvalidInputError, Network
from beamhaul_controller import get_policy, plan_layout
from beamhaul_emulator import Scenario
from beamhaul_emulator.config.translation import in_scenario_terms
from beamhaul_emulator.control.updates import NetworkUpdater
from beamhaul_emulator.environment.environment import Environment


class Start:
    """The `network`, its first `layout`, and the `idle_links` that do not serve their UEs then.

    It refuses what a run would refuse, with errors that start with `source_name`.
    """

    def __init__(self, scenario: Scenario, source_name: str) -> None:
        environment = Environment(scenario)
        self.network, self.idle_links = environment.network(), environment.conditions.idle_links
        first = NetworkUpdater(self.network)
        self._update = first.next_update(self.network.flows, self.idle_links, frozenset())
        try:
            get_policy(self.network.policy)
            self._registered = plan_layout(self._update.network)
        except InvalidInputError as error:
            raise in_scenario_terms(error, source_name) from None
        self.layout = self.updater(self.network).whole_layout(self._registered)

    def updater(self, network: Network) -> NetworkUpdater:
        """Return what decides a like network's next update, after it has had this first layout."""
        updater = NetworkUpdater(network)
        updater.accept(self._update, replace(self._registered, free_routes=network.free_routes))
        return updater
