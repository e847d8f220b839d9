"""`beamhaul emulator`."""

import contextlib
from pathlib import Path
from typing import Annotated, Literal

import typer

from beamhaul_lab.cli.options import credentials as credentials_options
from beamhaul_lab.cli.options import scenario as scenario_options
from beamhaul_lab.cli.options import serving as serving_options
from beamhaul_lab.cli.options.serving import setting


def command(
    scenario: Annotated[
        str | None, typer.Argument(envvar="BEAMHAUL_SCENARIO", **scenario_options.SCENARIO)
    ] = None,
    controller: Annotated[
        str,
        setting(
            "--controller",
            "The controller of every run. Add its standbys after commas.",
            metavar="HOST:PORT",
        ),
    ] = f"{serving_options.LOOPBACK}:{serving_options.CONTROLLER_PORT}",
    controller_ca: credentials_options.Ca = None,
    controller_cert: credentials_options.Cert = None,
    controller_key: credentials_options.Key = None,
    controller_token_file: credentials_options.TokenFile = None,
    owner: credentials_options.Owner = None,
    trace_dir: Annotated[
        Path | None,
        setting(
            "--trace-dir",
            "The one folder whose traces and gain matrices a request may name. Default: none.",
            exists=True,
            file_okay=False,
            metavar="DIR",
        ),
    ] = None,
    policy: Annotated[str | None, setting("--policy", **scenario_options.POLICY)] = None,
    solver: Annotated[
        Literal["exact", "sca"] | None, setting("--solver", **scenario_options.SOLVER)
    ] = None,
    slots: Annotated[int | None, setting("--slots", **scenario_options.SLOTS)] = None,
    seed: Annotated[int | None, setting("--seed", **scenario_options.SEED)] = None,
    endless: Annotated[bool, setting("--endless", "Play SCENARIO until it is stopped.")] = False,
    paced: Annotated[bool, setting("--paced", **scenario_options.PACED)] = False,
    speed: Annotated[float | None, setting("--speed", **scenario_options.SPEED)] = None,
    as_json: Annotated[bool, setting("--json", **scenario_options.JSON)] = False,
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
        float, setting("--timeout", **scenario_options.TIMEOUT)
    ] = scenario_options.DEFAULT_TIMEOUT_S,
    hold: Annotated[
        float, setting("--hold", **scenario_options.HOLD)
    ] = scenario_options.DEFAULT_HOLD_S,
    max_runs: Annotated[
        int, setting("--max-runs", "How many runs may play at once.", min=1, metavar="N")
    ] = 16,
    keep_runs: Annotated[
        int, setting("--keep-runs", "How many ended runs keep their metrics.", min=1, metavar="N")
    ] = 8,
    host: serving_options.Host = serving_options.LOOPBACK,
    port: serving_options.Port = 50052,
    metrics_port: serving_options.MetricsPort = 9465,
    no_metrics: serving_options.NoMetrics = False,
    max_series: serving_options.MaxSeries = serving_options.MAX_SERIES,
    tls_cert: serving_options.TlsCert = None,
    tls_key: serving_options.TlsKey = None,
    tls_client_ca: serving_options.TlsClientCa = None,
    token_file: serving_options.TokenFile = None,
    log_level: serving_options.LogLevel = "info",
    log_format: serving_options.LogFormat = "text",
) -> None:
    """Serve the emulator over gRPC.

    With SCENARIO it also plays that at once, prints the results, and serves on.
    """
    process = serving_options.ServiceProcess("emulator", log_level, log_format)

    from beamhaul import BeamhaulError, InvalidInputError
    from beamhaul.rpc.channel import Addresses

    Addresses(controller)
    scenario_options.check_seconds("--timeout", timeout)
    scenario_options.check_seconds("--controller-wait", controller_wait)
    scenario_options.check_hold(hold)
    credentials = credentials_options.from_options(
        controller_ca, controller_cert, controller_key, controller_token_file
    )
    owner = credentials_options.owner_of(owner)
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
    speed = scenario_options.speed_of(paced, speed)
    played = (
        None if scenario is None else scenario_options.varied_scenario(scenario, None, **changes)
    )

    from beamhaul.client import ControllerClient
    from beamhaul_emulator.service.runs import Runs
    from beamhaul_emulator.service.servicer import start_server
    from beamhaul_emulator.warm_up import warm_up
    from beamhaul_lab.cli.results import show_run
    from beamhaul_lab.output.display import note_if_slow

    runs = Runs(
        controller,
        timeout_s=timeout,
        hold_s=hold,
        credentials=credentials,
        max_runs=max_runs,
        keep_runs=keep_runs,
        owner=owner,
    )
    settings = serving_options.server_settings(
        host,
        port,
        None if no_metrics else metrics_port,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_client_ca=tls_client_ca,
        token_file=token_file,
        max_series=max_series,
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
        show_run(played, run.emulation.summary(), as_json=as_json)
        if not exit_after_run:
            process.wait()
