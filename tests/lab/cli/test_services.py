"""`beamhaul controller` and `beamhaul emulator` as two processes."""

import itertools
import signal
import socket

import pytest

from tests.lab.processes import TIMEOUT_S, Service, beamhaul, checked_summary, outcome
from tests.lab.scenarios import chain
from tests.paths import ROOT
from tests.wire.support import free_port, health_of, scrape

pytestmark = pytest.mark.slow

FREE_PORTS = ("--port=0", "--metrics-port=0")


def test_both_services_metrics_agree_with_the_summary(controller_process, command):
    options = ("uneven", "--slots=600", "--policy=baseline3", "--json")
    address = controller_process.address
    with Service.start("emulator", *options, *FREE_PORTS, BEAMHAUL_CONTROLLER=address) as emulator:
        lines = itertools.takewhile(lambda line: line != "}\n", emulator.process.stdout)
        summary = checked_summary("".join(lines) + "}")
        assert health_of(emulator.address, "beamhaul.v1.EmulatorService") == "SERVING"
        pages = {
            "emulator": scrape(emulator.metrics_url),
            "controller": scrape(controller_process.metrics_url),
        }
        emulator.process.terminate()
        assert emulator.process.wait(TIMEOUT_S) == 0
    assert "uneven" not in scrape(controller_process.metrics_url).networks()
    assert outcome(summary) == outcome(
        checked_summary(command("run", *options, "--in-process").out)
    )

    def total(service, name, **labels):
        return pages[service].total(f"beamhaul_{service}_{name}", network="uneven", **labels)

    assert summary["violation_ratio"] > 0
    for service in pages:
        assert total(service, "slots_total") == 600
        assert total(service, "relaxed_slots_total") / 600 == summary["relaxed_slot_ratio"]
        assert total(service, "fallback_slots_total") == summary["fallback_slots"]
        for flow in summary["flows"]:
            name = flow["name"]
            assert 8 * total(service, "arrived_bytes_total", flow=name) == flow["arrived_bits"]
            violations = total(service, "delay_violations_total", flow=name)
            samples = total(service, "queue_samples_total", flow=name)
            assert violations / samples == pytest.approx(flow["violation_ratio"], rel=0.02)
    assert 8 * total("emulator", "delivered_bytes_total") == summary["delivered_bits"]
    assert 8 * total("emulator", "dropped_bytes_total") == summary["dropped_bits"]
    assert 8 * total("emulator", "backlog_bytes") == summary["queued_bits"]
    mean_s = total("emulator", "delay_seconds_sum") / total("emulator", "delay_seconds_count")
    assert mean_s * 1e3 == pytest.approx(summary["delay_mean_ms"])
    # The controller never hears of the last slot's sending.
    unreported = summary["delivered_bits"] - 8 * total("controller", "delivered_bytes_total")
    assert 0 < unreported < 0.01 * summary["delivered_bits"]
    for flow in summary["flows"]:
        for path in flow["paths"]:
            labels = {"flow": flow["name"], "path": ">".join(path["nodes"])}
            assert total("controller", "path_probability", **labels) == path["probability"]


def test_the_emulator_can_exit_after_printing_its_table(controller_process, tmp_path):
    scenario = tmp_path / "short.toml"
    scenario.write_text(chain(1, rate_gbps=2, slots=50))
    options = ("--controller", controller_process.address, "--exit-after-run", "--no-metrics")
    result = beamhaul("emulator", scenario, "--port=0", *options)
    assert result.returncode == 0, result.stderr
    assert "short: 50 slots" in result.stdout
    assert "metrics" not in result.stdout


def test_the_emulator_exits_1_when_its_controller_stops():
    port = free_port()
    with Service.start(
        "controller", BEAMHAUL_PORT=str(port), BEAMHAUL_NO_METRICS="1"
    ) as controller:
        assert (controller.address, controller.metrics_url) == (f"127.0.0.1:{port}", None)
        options = ("paper", "--endless", "--hold=0.2", "--controller", controller.address)
        with Service.start("emulator", *options, *FREE_PORTS) as emulator:
            controller.process.send_signal(signal.SIGINT)
            assert controller.process.wait(TIMEOUT_S) == 0
            assert emulator.process.wait(TIMEOUT_S) == 1


@pytest.mark.parametrize("service", ["controller", "emulator"])
def test_a_port_in_use_is_one_clear_line(command, service):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        result = command(service, "--port", port, "--no-metrics")
    assert result.status == 2
    assert result.err.startswith(f"beamhaul: port {port} on 127.0.0.1 is in use")


@pytest.mark.parametrize("service", ["controller", "emulator"])
def test_every_flag_is_also_a_variable(service):
    from typer.main import get_command

    from beamhaul_lab.cli import _build_app

    for option in get_command(_build_app()).commands[service].params:
        if not getattr(option, "hidden", False):
            flag = option.opts[0].removeprefix("--")
            assert option.envvar == "BEAMHAUL_" + flag.upper().replace("-", "_")


def test_every_metric_is_in_the_manual():
    from beamhaul_controller.service import metrics as controller
    from beamhaul_emulator.service import metrics as emulator

    manual = (ROOT / "docs" / "metrics.md").read_text()
    assert [
        name for name in {*controller._METRICS, *emulator._METRICS} if f"`{name}`" not in manual
    ] == []
