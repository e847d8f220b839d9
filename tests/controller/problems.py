"""Seeded random rate-allocation problems, and checks on an answer that share no solver's code."""

import numpy as np

from beamhaul import Flow, Link, Network, Node, Radio, Report
from beamhaul_controller import NetworkController
from beamhaul_controller.solvers.exact.solver import ExactSolver
from beamhaul_controller.solvers.problem import Problem

solve_exact = ExactSolver()


def random_network(rng):
    """One to three flows over a layered mesh of 1 to 6 hops, whose paths share relays and links."""
    hops, width = int(rng.integers(1, 7)), int(rng.integers(1, 4))
    flows = []
    for f in range(rng.integers(1, 4)):
        paths = {
            ("donor", *(f"r{layer}.{rng.integers(width)}" for layer in range(hops - 1)), f"ue{f}")
            for _ in range(rng.integers(1, 4))
        }
        rate = 10 ** rng.uniform(8, 10)
        flows.append(Flow(f"f{f}", f"ue{f}", rate, paths=tuple(sorted(paths)), active_paths=3))
    links = sorted({(p[i], p[i + 1]) for flow in flows for p in flow.paths for i in range(hops)})
    role = {"d": "donor", "r": "relay", "u": "ue"}
    radio = Radio(
        1e9,
        link_sharing=str(rng.choice(["shared", "streams"])),
        max_efficiency_bps_per_hz=7.4 if rng.random() < 0.25 else None,
    )
    nodes = tuple(Node(n, role[n[0]], 1.0) for n in sorted({n for link in links for n in link}))
    return Network(nodes, tuple(Link(*link) for link in links), tuple(flows), 1e-3, radio)


def random_problems(seed, count):
    """Return `count` problems that the `paper` policy poses on one random network.

    They have outages, empty queues, up to 1,000-fold overload, and SNRs from -30 to 70 dB.
    """
    rng = np.random.default_rng(seed)
    network, posed, problems = random_network(rng), [], []

    def record(problem):
        posed.append(Problem(*(array.copy() for array in problem)))
        return solve_exact(problem)

    core = NetworkController(network, solvers=lambda _: record)
    wiring = core.layout.wiring
    mean_bits = np.array([flow.mean_rate_bps * 1e-3 for flow in network.flows])[wiring.queue_flow]
    for slot in range(count):
        low, high = [(-30, 70), (-30, 70), (10, 40), (30, 70), (-30, 0)][rng.integers(5)]
        gain = 10 ** (rng.uniform(low, high, len(network.links)) / 10)
        gain[rng.random(len(gain)) < rng.choice([0, 0.2])] = 0
        backlog = mean_bits * rng.uniform(0, 1, len(mean_bits)) * rng.choice([1, 2, 2, 10, 1000])
        backlog[rng.random(len(backlog)) < rng.choice([0, 0.3])] = 0
        posed.clear()
        core.step(Report(slot, np.round(backlog), gain))
        problems.append(posed[0])
    return problems


def over_budget(problem, nats):
    """Per queue, how far above its budget it ends."""
    queues, lands = len(problem.overshoot), problem.stream_next_queue >= 0
    received = np.bincount(problem.stream_next_queue[lands], nats[lands], queues)
    return np.maximum(
        problem.overshoot - np.bincount(problem.stream_queue, nats, queues) + received, 0
    )


def cost(problem, nats):
    """The objective."""
    over = over_budget(problem, nats)
    return problem.linear @ over + problem.quadratic @ over**2 / 2 - problem.weight @ nats


def node_power(problem, nats):
    """Per node, the share of its power that the rates need."""
    carried = np.bincount(problem.stream_beam, nats, len(problem.beam_node))
    on = carried > 0
    return np.bincount(problem.beam_node[on], np.expm1(carried[on]) / problem.beam_snr[on], 1)
