"""EmulatorService: protobuf in, one call to a run, protobuf out."""

import time
from collections.abc import Iterator
from pathlib import Path

from grpc import ServicerContext

from beamhaul import InvalidInputError
from beamhaul.codec.network import SOLVERS, enum_name
from beamhaul.errors import AccessDeniedError, ControllerTimeoutError, ControllerUnavailableError
from beamhaul.server.server import Server, ServerSettings
from beamhaul.v1 import emulator_pb2 as pb
from beamhaul.v1.emulator_pb2_grpc import EmulatorServiceServicer
from beamhaul_emulator.clock import MAX_SPEED, MIN_SPEED
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.inputs.scenario_file import builtin_scenarios, load_scenario, parse_scenario
from beamhaul_emulator.service.codec import decode_event, encode_run, within
from beamhaul_emulator.service.metrics import EmulatorCollector
from beamhaul_emulator.service.runs import Runs

_STOP_WAIT_S = 15.0
# How soon a watch notices that its caller has left, and gives its thread back.
_WATCH_POLL_S = 0.25


def start_server(settings: ServerSettings, runs: Runs, trace_folder: Path | None = None) -> Server:
    """Listen for calls that start and steer `runs`."""
    service = pb.DESCRIPTOR.services_by_name["EmulatorService"]
    collector = EmulatorCollector(runs, settings.max_series)
    return Server(settings, service, EmulatorService(runs, trace_folder), collector)


class EmulatorService(EmulatorServiceServicer):
    """The methods raise the errors of `beamhaul.errors`, which the server turns into statuses."""

    def __init__(self, runs: Runs, trace_folder: Path | None) -> None:
        self._runs = runs
        self._trace_folder = trace_folder

    def StartRun(
        self, request: pb.StartRunRequest, context: ServicerContext
    ) -> pb.StartRunResponse:
        changes: dict[str, object] = {}
        if request.policy:
            changes["policy"] = request.policy
        if request.solver:
            changes["solver"] = enum_name(SOLVERS, request.solver, ("solver",))
        if request.HasField("seed"):
            changes["seed"] = request.seed
        if request.HasField("slots"):
            if request.endless:
                raise InvalidInputError("slots: an endless run has no number of slots")
            changes["slots"] = within(request.slots, 1, 10**12, "slots")
        speed = 1.0 if request.paced else None
        if request.HasField("speed"):
            speed = within(request.speed, MIN_SPEED, MAX_SPEED, "speed")
        scenario = self._scenario(request).vary(**changes)
        try:
            run = self._runs.start(
                scenario, endless=request.endless, speed=speed, request_id=request.request_id
            )
        except (ControllerTimeoutError, AccessDeniedError) as error:
            # Their statuses would pass for the caller's own deadline, or its own token.
            raise ControllerUnavailableError(str(error)) from None
        return pb.StartRunResponse(run=encode_run(run))

    def GetRun(self, request: pb.GetRunRequest, context: ServicerContext) -> pb.GetRunResponse:
        return pb.GetRunResponse(run=encode_run(self._runs.find(request.run_id)))

    def WatchRun(
        self, request: pb.WatchRunRequest, context: ServicerContext
    ) -> Iterator[pb.WatchRunResponse]:
        run = self._runs.find(request.run_id)
        interval_s = request.interval_s if request.HasField("interval_s") else 1.0
        within(interval_s, 0.01, 3600, "interval_s")
        while True:
            message = encode_run(run)
            yield pb.WatchRunResponse(run=message)
            if message.state != pb.RUN_STATE_RUNNING:
                return
            due = time.monotonic() + interval_s
            while (left_s := due - time.monotonic()) > 0 and not run.wait(
                min(left_s, _WATCH_POLL_S)
            ):
                if not context.is_active():
                    return

    def InjectEvent(
        self, request: pb.InjectEventRequest, context: ServicerContext
    ) -> pb.InjectEventResponse:
        event = self._runs.find(request.run_id).inject(decode_event(request.event))
        return pb.InjectEventResponse(at_s=event.at_ms / 1e3)

    def StopRun(self, request: pb.StopRunRequest, context: ServicerContext) -> pb.StopRunResponse:
        run = self._runs.find(request.run_id)
        run.stop()
        run.wait(_STOP_WAIT_S)
        return pb.StopRunResponse(run=encode_run(run))

    def ListRuns(
        self, request: pb.ListRunsRequest, context: ServicerContext
    ) -> pb.ListRunsResponse:
        runs = self._runs.runs()
        return pb.ListRunsResponse(runs=[encode_run(run, with_summary=False) for run in runs])

    def _scenario(self, request: pb.StartRunRequest) -> Scenario:
        if request.HasField("toml"):
            return parse_scenario(request.toml, trace_folder=self._trace_folder, confine=True)
        name = request.builtin if request.HasField("builtin") else "paper"
        # Any other name would be taken for a file of the server's.
        if name not in builtin_scenarios():
            raise InvalidInputError(f"builtin: is not one of {', '.join(builtin_scenarios())}")
        return load_scenario(name)
