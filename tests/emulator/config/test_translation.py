"""A scenario's keys and a network's fields stay in step."""

from dataclasses import fields

import pytest

from beamhaul import Flow, InvalidInputError, Link, McsLevel, Network, Node, Radio, Tuning
from beamhaul.rules.network import check_network
from beamhaul_emulator import Scenario, load_scenario
from beamhaul_emulator.config import radio, tables
from beamhaul_emulator.config.translation import in_scenario_terms, to_network

PLACES = [
    (Network, ()),
    (Tuning, ("tuning",)),
    (Radio, ("radio",)),
    (McsLevel, ("radio", "mcs", 0)),
    (Node, ("nodes", 0)),
    (Link, ("links", 0)),
    (Flow, ("flows", 0)),
]
MCS = [{"min_snr_db": 0, "efficiency_bps_per_hz": 1}]


def ends(model, bound):
    """Each number of a table at one end of its range."""
    found = {}
    for key, schema in model.model_json_schema()["properties"].items():
        if bound in (kind := schema.get("anyOf", [schema])[0]):
            found[key] = kind[bound]
    return found


@pytest.mark.parametrize("bound", ["minimum", "maximum"])
def test_a_scenario_at_the_end_of_every_range_is_a_network_that_the_controller_takes(bound):
    data = load_scenario("single-hop").to_dict() | ends(Scenario, bound)
    # A time's range depends on the slot's length, and ends where its count of slots does.
    data["controller"] |= ends(tables.ControllerSpec, bound) | dict.fromkeys(tables.TIMES_IN_SLOTS)
    data["radio"] |= ends(radio.RadioSpec, bound) | {"mcs": [ends(radio.McsSpec, bound)]}
    data["nodes"][0] |= ends(tables.NodeSpec, bound) | {"max_serving": None}
    data["flows"][0] |= ends(tables.FlowSpec, bound) | {"arrivals": "bursty", "in_order": True}
    data["link_adaptation"] = ends(radio.LinkAdaptationSpec, bound)
    network = to_network(Scenario.from_dict(data))
    check_network(network)
    assert network.flows[0].delay_bound_s == {"minimum": 1e-6, "maximum": 1e4}[bound]


def test_every_field_of_a_network_is_refused_under_a_key_that_scenarios_have():
    def keys(value, prefix=""):
        if isinstance(value, list) and value:
            yield from keys(value[0], f"{prefix}[0]")
        for key, item in value.items() if isinstance(value, dict) else ():
            yield (path := f"{prefix}.{key}".removeprefix("."))
            yield from keys(item, path)

    scenario = load_scenario("single-hop").vary(mcs=MCS)
    known = set(keys(scenario.model_dump(mode="json", by_alias=True)))
    refusals = [
        in_scenario_terms(InvalidInputError.at((*place, field.name), "no"))
        for record, place in PLACES
        for field in fields(record)
    ]
    unknown = {str(refusal).removesuffix(": no") for refusal in refusals} - known
    # The emulator works these out, within their ranges.
    assert unknown == {
        *("links[0].typical_gain_per_w", "links[0].delay_s"),
        *("radio.block_error_ratio", "radio.harq_rtt_s"),
    }
