"""What the nodes radiate and consume, by the EARTH project's linear model of a base station."""

from beamhaul.support.jit import helper
from beamhaul_emulator.dataplane.records import Table


@helper
def count_energy(run: Table, nodes: Table, links: Table) -> None:
    """Take over each link's `radiated_w` of this slot.

    A node consumes its idle power plus slope x radiated. It sleeps through a slot in which it
    neither sends nor receives by radio, and consumes nothing while it has failed.
    """
    for link in links:
        if link["radiated_w"] > 0:
            sender = nodes[link["sender"]]
            sender["is_awake"] = nodes[link["receiver"]]["is_awake"] = 1
            sender["radiated_sum_w"] += link["radiated_w"]
            sender["consumed_sum_w"] += sender["power_slope"] * link["radiated_w"]
            run["radiated_sum_w"] += link["radiated_w"]
            link["radiated_w"] = 0.0
    for node in nodes:
        base_w = node["idle_power_w"] if node["is_awake"] else node["sleep_power_w"]
        node["consumed_sum_w"] += 0.0 if node["failed"] else base_w
        node["is_awake"] = 0
