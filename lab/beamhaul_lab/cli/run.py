"""`beamhaul run`."""

import contextlib
from pathlib import Path
from typing import Annotated, Literal

import typer

from beamhaul_lab.cli import _credentials, _scenario


def command(
    scenario: Annotated[str, typer.Argument(**_scenario.SCENARIO)] = "paper",
    policy: Annotated[str | None, typer.Option(**_scenario.POLICY)] = None,
    solver: Annotated[Literal["exact", "sca"] | None, typer.Option(**_scenario.SOLVER)] = None,
    slots: Annotated[int | None, typer.Option(**_scenario.SLOTS)] = None,
    seed: Annotated[int | None, typer.Option(**_scenario.SEED)] = None,
    as_json: Annotated[bool, typer.Option("--json", **_scenario.JSON)] = False,
    out: Annotated[
        Path | None,
        typer.Option(help="Save summary.json, resolved.toml and series.csv here.", metavar="DIR"),
    ] = None,
    controller: Annotated[
        str | None, typer.Option(help="Use a controller that is running.", metavar="HOST:PORT")
    ] = None,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Call the controller directly, without gRPC.")
    ] = False,
    timeout: Annotated[float, typer.Option(**_scenario.TIMEOUT)] = _scenario.DEFAULT_TIMEOUT_S,
    hold: Annotated[float, typer.Option(**_scenario.HOLD)] = _scenario.DEFAULT_HOLD_S,
    paced: Annotated[bool, typer.Option("--paced", **_scenario.PACED)] = False,
    speed: Annotated[float | None, typer.Option(**_scenario.SPEED)] = None,
    controller_ca: _credentials.Ca = None,
    controller_cert: _credentials.Cert = None,
    controller_key: _credentials.Key = None,
    controller_token_file: _credentials.TokenFile = None,
) -> None:
    """Play a scenario against the controller, and print the results.

    By default it starts a controller process on a free loopback port and drives it over gRPC.
    """
    from beamhaul import Controller, InvalidInputError
    from beamhaul_lab._spawn import START_TIMEOUT_S, SpawnedController

    if in_process and controller is not None:
        raise InvalidInputError("--controller and --in-process exclude each other; keep one")
    _scenario.check_seconds("--timeout", timeout)
    _scenario.check_hold(hold)
    speed = _scenario.speed_of(paced, speed)

    with contextlib.ExitStack() as stack:
        # It starts up while this process imports and checks; bad input does not wait for it.
        spawned = None
        if controller is None and not in_process:
            spawned = stack.enter_context(SpawnedController())

        from beamhaul._channel import check_address
        from beamhaul.client import ControllerClient
        from beamhaul_controller import InProcessController, get_policy, warm_up
        from beamhaul_emulator import Emulation, _warm_up
        from beamhaul_lab import _display, _output

        played = _scenario.varied_scenario(
            scenario, policy=policy, solver=solver, slots=slots, seed=seed
        )
        credentials = None
        if controller is None:
            try:
                get_policy(played.controller.policy)
            except InvalidInputError as error:
                where = "--" if policy is not None else f"{scenario}: controller."
                raise InvalidInputError(f"{where}{error}") from None
        else:
            check_address(controller)
            credentials = _credentials.from_options(
                controller_ca, controller_cert, controller_key, controller_token_file
            )
        if out is not None:
            _output.prepare_folder(out)

        line: Controller
        with _display.note_if_slow("Starting up; the first run on a machine compiles the kernels."):
            if in_process:
                warm_up()
                line = InProcessController()
            else:
                if spawned is not None:
                    _warm_up.warm_up()
                    controller = spawned.wait_for_address()
                # The emulation does its own retrying, behind its slots.
                client = ControllerClient(
                    str(controller),
                    timeout_s=timeout,
                    update_timeout_s=timeout,
                    retries=0,
                    credentials=credentials,
                )
                line = stack.enter_context(client)
                line.wait_until_serving(START_TIMEOUT_S)
            transport = "in-process" if in_process else "grpc"
            emulation = Emulation(
                played,
                line,
                transport=transport,
                record_series=out is not None,
                speed=speed,
                hold_s=hold,
            )
        with _display.progress(played.slots, "slots") as advance:

            def on_progress(done: int) -> None:
                advance(done)
                if spawned is not None and emulation.holding:
                    spawned.check_alive()  # Nobody would start it again.

            summary = emulation.run(on_progress)

    _display.show_summary(summary, as_json=as_json)
    if out is not None:
        _output.save_run(out, emulation, summary)
        _display.note(f"Saved summary.json, resolved.toml and series.csv in {out}")
