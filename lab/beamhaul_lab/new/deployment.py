"""Where the base stations and UEs of a generated network stand, and which of them are linked."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

from beamhaul.arrays import FloatArray

SPACING_M = 120.0

_KERB_M = 8.0
_UE_RANGE_M = (20.0, 70.0)
_NEIGHBOURS = 3
_SERVING = 2
_CANDIDATES = 4
_CLUSTERING_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Deployment:
    """Stations and UEs are counted from 0, and their places are rows of x and y in metres.

    `backhaul` joins the stations that see each other, and is connected. `serving` lists each UE's
    stations, the nearest first.
    """

    stations_m: FloatArray
    ues_m: FloatArray
    backhaul: nx.Graph
    donors: list[int]
    serving: list[list[int]]


_Sites = tuple[FloatArray, FloatArray, nx.Graph]


def _street_grid(stations: int, ues: int, rng: np.random.Generator) -> _Sites:
    """Stations stand at street corners and see the next corners. UEs stand in the streets."""
    rows, columns = np.divmod(np.arange(stations), math.ceil(math.sqrt(stations)))
    stations_m = SPACING_M * np.column_stack([columns, rows])
    backhaul = nx.from_numpy_array(np.isclose(cdist(stations_m, stations_m), SPACING_M))
    streets = stations_m[list(backhaul.edges)] if stations > 1 else np.diag([0, SPACING_M])[None]
    start, end = streets[np.resize(rng.permutation(len(streets)), ues)].swapaxes(0, 1)
    along = end - start
    across = along[:, ::-1] / SPACING_M * rng.uniform(-_KERB_M, _KERB_M, (ues, 1))
    return stations_m, start + along * rng.uniform(0.2, 0.8, (ues, 1)) + across, backhaul


def _scattered(stations: int, ues: int, rng: np.random.Generator) -> _Sites:
    """Stations are as dense as on the grid, and see their nearest. UEs stand around them.

    Each station takes the emptiest of a few random places (Mitchell's best-candidate sampling).
    """
    candidates = rng.uniform(0, SPACING_M * math.sqrt(stations), (stations, _CANDIDATES, 2))
    stations_m = candidates[:, 0].copy()
    for i in range(1, stations):
        stations_m[i] = candidates[i, cdist(candidates[i], stations_m[:i]).min(axis=1).argmax()]
    distance_m = cdist(stations_m, stations_m)
    backhaul = nx.minimum_spanning_tree(nx.from_numpy_array(distance_m))
    for station, nearest in enumerate(distance_m.argsort()[:, 1 : _NEIGHBOURS + 1].tolist()):
        backhaul.add_edges_from((station, other) for other in nearest)
    angle = rng.uniform(0, math.tau, ues)
    offset_m = rng.uniform(*_UE_RANGE_M, (ues, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])
    return stations_m, stations_m[np.resize(rng.permutation(stations), ues)] + offset_m, backhaul


LAYOUTS: dict[str, Callable[[int, int, np.random.Generator], _Sites]] = {
    "grid": _street_grid,
    "random": _scattered,
}


def deploy(layout: str, donors: int, relays: int, ues: int, seed: int) -> Deployment:
    """Return the deployment that the seed draws."""
    stations_m, ues_m, backhaul = LAYOUTS[layout](donors + relays, ues, np.random.default_rng(seed))
    serving = cdist(ues_m, stations_m).argsort(kind="stable")[:, :_SERVING].tolist()
    return Deployment(stations_m, ues_m, backhaul, _centres(stations_m, donors), serving)


def _centres(stations_m: FloatArray, count: int) -> list[int]:
    """Return stations that each lie amid their share of the rest: k-medoids, from far apart."""
    distance_m = cdist(stations_m, stations_m)
    centres = [0]
    while len(centres) < count:
        centres.append(int(distance_m[centres].min(axis=0).argmax()))
    for _ in range(_CLUSTERING_ROUNDS):
        nearest = distance_m[centres].argmin(axis=0)
        cells = (np.flatnonzero(nearest == k) for k in range(count))
        centres = [int(c[(distance_m[np.ix_(c, c)] ** 2).sum(axis=0).argmin()]) for c in cells]
    return sorted(centres)
