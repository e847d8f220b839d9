"""`beamhaul emulator`."""

import contextlib
from pathlib import Path
from typing import Annotated, Literal

import typer

from beamhaul_lab.cli import _credentials, _scenario, _serving
from beamhaul_lab.cli._serving import setting


def command(
    scenario: Annotated[
        str | None, typer.Argument(envvar="BEAMHAUL_SCENARIO", **_scenario.SCENARIO)
    ] = None,
    controller: Annotated[
        str, setting("--controller", "The controller of every run.", metavar="HOST:PORT")
    ] = f"{_serving.LOOPBACK}:{_serving.CONTROLLER_PORT}",
    controller_ca: _credentials.Ca = None,
    controller_cert: _credentials.Cert = None,
    controller_key: _credentials.Key = None,
    controller_token_file: _credentials.TokenFile = None,
    trace_dir: Annotated[
        Path | None,
        setting(
            "--trace-dir",
            "The one folder whose trace files a request may name. Default: none.",
            exists=True,
            file_okay=False,
            metavar="DIR",
        ),
    ] = None,
    policy: Annotated[str | None, setting("--policy", **_scenario.POLICY)] = None,
    solver: Annotated[
        Literal["exact", "sca"] | None, setting("--solver", **_scenario.SOLVER)
    ] = None,
    slots: Annotated[int | None, setting("--slots", **_scenario.SLOTS)] = None,
    seed: Annotated[int | None, setting("--seed", **_scenario.SEED)] = None,
    endless: Annotated[bool, setting("--endless", "Play SCENARIO until it is stopped.")] = False,
    paced: Annotated[bool, setting("--paced", **_scenario.PACED)] = False,
    speed: Annotated[float | None, setting("--speed", **_scenario.SPEED)] = None,
    as_json: Annotated[bool, setting("--json", **_scenario.JSON)] = False,
    exit_after_run: Annotated[
        bool, setting("--exit-after-run", "Exit when SCENARIO ends, rather than serve on.")
    ] = False,
    controller_wait: Annotated[
        float,
        setting(
            "--controller-wait", "How long SCENARIO waits for the controller.", metavar="SECONDS"
        ),
    ] = 120.0,
    timeout: Annotated[
        float, setting("--timeout", **_scenario.TIMEOUT)
    ] = _scenario.DEFAULT_TIMEOUT_S,
    hold: Annotated[float, setting("--hold", **_scenario.HOLD)] = _scenario.DEFAULT_HOLD_S,
    max_runs: Annotated[
        int, setting("--max-runs", "How many runs may play at once.", min=1, metavar="N")
    ] = 16,
    keep_runs: Annotated[
        int, setting("--keep-runs", "How many ended runs keep their metrics.", min=1, metavar="N")
    ] = 8,
    host: _serving.Host = _serving.LOOPBACK,
    port: _serving.Port = 50052,
    metrics_port: _serving.MetricsPort = 9465,
    no_metrics: _serving.NoMetrics = False,
    tls_cert: _serving.TlsCert = None,
    tls_key: _serving.TlsKey = None,
    tls_client_ca: _serving.TlsClientCa = None,
    token_file: _serving.TokenFile = None,
    log_level: _serving.LogLevel = "info",
    log_format: _serving.LogFormat = "text",
) -> None:
    """Serve the emulator over gRPC.

    With SCENARIO it also plays that at once, prints the results, and serves on.
    """
    process = _serving.ServiceProcess("emulator", log_level, log_format)

    from beamhaul import BeamhaulError, InvalidInputError
    from beamhaul._channel import check_address

    check_address(controller)
    _scenario.check_seconds("--timeout", timeout)
    _scenario.check_seconds("--controller-wait", controller_wait)
    _scenario.check_hold(hold)
    credentials = _credentials.from_options(
        controller_ca, controller_cert, controller_key, controller_token_file
    )
    changes = {"policy": policy, "solver": solver, "slots": slots, "seed": seed}
    switches = {
        "endless": endless,
        "paced": paced,
        "speed": speed is not None,
        "json": as_json,
        "exit-after-run": exit_after_run,
    }
    given = [flag for flag, value in changes.items() if value is not None]
    given += [flag for flag, on in switches.items() if on]
    if scenario is None and given:
        raise InvalidInputError(f"--{given[0]} applies to a SCENARIO; name one, such as paper")
    if endless and slots is not None:
        raise InvalidInputError("--endless and --slots exclude each other; keep one")
    speed = _scenario.speed_of(paced, speed)
    played = None if scenario is None else _scenario.varied_scenario(scenario, **changes)

    from beamhaul.client import ControllerClient
    from beamhaul_emulator._warm_up import warm_up
    from beamhaul_emulator.runs import Runs
    from beamhaul_emulator.service import start_server
    from beamhaul_lab._display import note_if_slow, show_summary

    runs = Runs(
        controller,
        timeout_s=timeout,
        hold_s=hold,
        credentials=credentials,
        max_runs=max_runs,
        keep_runs=keep_runs,
    )
    settings = _serving.server_settings(
        host,
        port,
        None if no_metrics else metrics_port,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_client_ca=tls_client_ca,
        token_file=token_file,
    )
    # The runs stop before the server does, so that watchers get their last word.
    with start_server(settings, runs, trace_dir) as server, contextlib.closing(runs):
        warm_up()
        if played is None:
            process.announce(server)
            process.wait()
            return
        with (
            ControllerClient(controller, credentials=credentials) as client,
            note_if_slow(f"Waiting for the controller at {controller}."),
        ):
            client.wait_until_serving(controller_wait, wait_for_start=True)
        run = runs.start(played, endless=endless, speed=speed)
        process.announce(server)
        process.wait(until=lambda: run.wait(0))
        run.stop()
        run.wait(1)
        if run.state == "failed":
            raise BeamhaulError(run.error)
        show_summary(run.emulation.summary(), as_json=as_json)
        if not exit_after_run:
            process.wait()
