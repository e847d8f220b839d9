"""Steer iperf3's packets through network namespaces, and print the figures as JSON. Needs root."""

import argparse
import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from importlib.util import find_spec

import scenario
import topology
from namespace import ToolError
from splitter import SPLITS, Splitter
from traffic import Traffic

from beamhaul.client import ControllerClient
from beamhaul.errors import BeamhaulError

DEBIAN_PACKAGES = {
    "ip": "iproute2",
    "iperf3": "iperf3",
    "nft": "nftables",
    "nsenter": "util-linux",
    "setpriv": "util-linux",
    "sysctl": "procps",
    "unshare": "util-linux",
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--controller", default="127.0.0.1:50051", metavar="HOST:PORT", help="its address")
    add("--policy", default="adaptive", help="a policy of the controller, or fixed for none")
    add("--protocol", default="udp", choices=("udp", "tcp"), help="what iperf3 sends")
    add("--active-paths", default=2, type=int, metavar="N", help="the most paths fed at once")
    add("--split", default="packet", choices=SPLITS, help="what is dealt to the paths")
    add("--duration", default=6, type=int, metavar="SECONDS", help="3 to 180")
    options = parser.parse_args()
    if not 3 <= options.duration <= 180:
        sys.exit(f"error: --duration must be 3 to 180 seconds, not {options.duration}")
    return options


def check_machine() -> None:
    if sys.platform != "linux" or os.geteuid() != 0:
        raise ToolError("network namespaces need root on Linux")
    for tool, package in DEBIAN_PACKAGES.items():
        if not shutil.which(tool):
            raise ToolError(f"{tool} is missing: install Debian's {package} package")
    if not find_spec("pyroute2"):
        raise ToolError("pyroute2 is missing: pip install '.[netns]'")


def defer_signals() -> Callable[[], None]:
    """Hold Ctrl-C and SIGTERM back, and return a function that exits if one has come.

    Before this, a signal simply ends the program, and the kernel removes the hosts. After it, the
    loop ends between two slots, so that the controller's network is released too.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))

    def exit_if_signalled() -> None:
        if signals:
            sys.exit(128 + signals[0])

    return exit_if_signalled


def run(options: argparse.Namespace) -> dict[str, object]:
    """Build the network, play one run and remove it all, however the run ends."""
    # These two need pyroute2, which `check_machine` has now found.
    import loop
    from links import Links

    trace = scenario.blockage_trace(options.duration)
    with ExitStack() as cleanup:
        hosts = topology.build(cleanup)
        links = Links(hosts, cleanup)  # It forks, so it precedes every thread and signal handler.
        links.set_rates(scenario.capacity_bps(loop.FIXED_ROUTE.power_w, trace[0]))
        splitter = Splitter(hosts["donor"], options.split, loop.FIXED_ROUTE.share)

        controller = None
        if options.policy != "fixed":
            controller = cleanup.enter_context(ControllerClient(options.controller, timeout_s=5))
            controller.wait_until_serving(120)
        exit_if_signalled = defer_signals()
        if controller:
            controller.register(scenario.network(options.policy, options.active_paths))

        traffic = Traffic(hosts, options.protocol, options.duration)
        pids = ", ".join(f"{name} {host.pid}" for name, host in hosts.items())
        print(f"Playing. Enter a host with nsenter --net --target PID: {pids}", file=sys.stderr)

        def is_running() -> bool:
            exit_if_signalled()
            return traffic.is_running()

        steering = loop.play(controller, links, splitter, trace, is_running)
        splitter.finish()
        return {**traffic.measures(), **steering}


def main() -> None:
    options = parse()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        check_machine()
        print(json.dumps(run(options), indent=2))
    except (BeamhaulError, ToolError, OSError, subprocess.TimeoutExpired) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
