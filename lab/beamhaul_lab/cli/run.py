"""`beamhaul run`."""

import contextlib
from pathlib import Path
from typing import Annotated, Literal

import typer

from beamhaul_lab.cli.options import credentials as credentials_options
from beamhaul_lab.cli.options import scenario as scenario_options
from beamhaul_lab.cli.options.settings import Settings


def command(
    scenario: Annotated[str, typer.Argument(**scenario_options.SCENARIO)] = "paper",
    policy: Annotated[str | None, typer.Option(**scenario_options.POLICY)] = None,
    solver: Annotated[
        Literal["exact", "sca"] | None, typer.Option(**scenario_options.SOLVER)
    ] = None,
    slots: Annotated[int | None, typer.Option(**scenario_options.SLOTS)] = None,
    seed: Annotated[int | None, typer.Option(**scenario_options.SEED)] = None,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", **scenario_options.JSON)] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Save report.html, the summary, scenario and series here.", metavar="DIR"
        ),
    ] = None,
    no_series: Annotated[
        bool, typer.Option("--no-series", help="Leave series.csv, the largest file, out of --out.")
    ] = False,
    controller: Annotated[
        str | None,
        typer.Option(
            help="Use a controller that is running. Add its standbys after commas.",
            metavar="HOST:PORT",
        ),
    ] = None,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Call the controller directly, without gRPC.")
    ] = False,
    timeout: Annotated[
        float, typer.Option(**scenario_options.TIMEOUT)
    ] = scenario_options.DEFAULT_TIMEOUT_S,
    hold: Annotated[float, typer.Option(**scenario_options.HOLD)] = scenario_options.DEFAULT_HOLD_S,
    paced: Annotated[bool, typer.Option("--paced", **scenario_options.PACED)] = False,
    speed: Annotated[float | None, typer.Option(**scenario_options.SPEED)] = None,
    controller_ca: credentials_options.Ca = None,
    controller_cert: credentials_options.Cert = None,
    controller_key: credentials_options.Key = None,
    controller_token_file: credentials_options.TokenFile = None,
    owner: credentials_options.Owner = None,
) -> None:
    """Play a scenario against the controller, and print the results.

    By default it starts a controller process on a free loopback port and drives it over gRPC.
    """
    from beamhaul import Controller, InvalidInputError
    from beamhaul_lab.process.signals import exit_deferred
    from beamhaul_lab.process.spawn import START_TIMEOUT_S, SpawnedController

    if in_process and controller is not None:
        raise InvalidInputError("--controller and --in-process exclude each other; keep one")
    if no_series and out is None:
        raise InvalidInputError("--no-series: applies to --out, which is not given")
    scenario_options.check_seconds("--timeout", timeout)
    scenario_options.check_hold(hold)
    speed = scenario_options.speed_of(paced, speed)

    with contextlib.ExitStack() as stack:
        # It starts up while this process imports and checks; bad input does not wait for it.
        spawned = None
        if controller is None and not in_process:
            spawned = stack.enter_context(SpawnedController(cold=True))

        from beamhaul.client import ControllerClient
        from beamhaul.rpc.channel import Addresses
        from beamhaul_controller import InProcessController, get_policy
        from beamhaul_emulator import Emulation
        from beamhaul_lab.check.inputs import review_inputs
        from beamhaul_lab.cli.results import show_run
        from beamhaul_lab.experiments.measure import check_warm_up
        from beamhaul_lab.output import display
        from beamhaul_lab.process.kernels import warm_up_beside, warm_up_here

        played = scenario_options.varied_scenario(
            scenario, settings, policy=policy, solver=solver, slots=slots, seed=seed
        )
        check_warm_up(played)
        credentials = None
        if controller is None:
            owner = None
            try:
                get_policy(played.controller.policy)
            except InvalidInputError as error:
                where = "--" if policy is not None else f"{scenario}: controller."
                raise InvalidInputError(f"{where}{error}") from None
        else:
            Addresses(controller)
            credentials = credentials_options.from_options(
                controller_ca, controller_cert, controller_key, controller_token_file
            )
            owner = credentials_options.owner_of(owner)
        folder = None
        if out is not None:
            from beamhaul_lab.report.run_folder import RunFolder

            folder = RunFolder(out, with_series=not no_series)

        decider: Controller
        with display.note_if_slow("Starting up; the first run on a machine compiles the kernels."):
            if in_process:
                warm_up_here(played)
                decider = InProcessController()
            else:
                if spawned is not None:
                    controller = warm_up_beside(spawned, played)
                # The emulation does its own retrying, behind its slots.
                client = ControllerClient(
                    str(controller),
                    timeout_s=timeout,
                    update_timeout_s=timeout,
                    retries=0,
                    credentials=credentials,
                    owner=owner or "",
                )
                decider = stack.enter_context(client)
                decider.wait_until_serving(START_TIMEOUT_S)
            transport = "in-process" if in_process else "grpc"
            emulation = Emulation(
                played,
                decider,
                transport=transport,
                on_series=None if folder is None else folder.add,
                speed=speed,
                hold_s=hold,
            )
        for line in review_inputs(played).lines():
            display.note(line)
        if folder is not None:
            stack.enter_context(folder.saving(emulation))
        # An exit that is raised inside gRPC's or numba's own code may come out as another error.
        with exit_deferred(), display.progress(played.slots, "slots") as advance:

            def on_progress(done: int) -> None:
                advance(done)
                if spawned is not None and emulation.holding:
                    spawned.check_alive()  # Nobody would start it again.

            summary = emulation.run(on_progress)
        show_run(played, summary, as_json=as_json)
