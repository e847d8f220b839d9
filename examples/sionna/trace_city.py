"""Put a small IAB network in the streets of Munich, and ray-trace the gain between all its sites.

Usage: python trace_city.py FOLDER

It needs Sionna RT and nothing of Beamhaul. It writes `sites.csv` and `gains.csv` for
`beamhaul import`, and the buildings' heights for the picture. The scene comes with Sionna RT,
and is made from data of the OpenStreetMap contributors, under the Open Database License.
"""

import csv
import sys
from pathlib import Path
from typing import Any

import mitsuba as mi  # type: ignore[import-not-found]
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, label
from scipy.spatial.distance import cdist
from sionna import rt  # type: ignore[import-not-found]

Array = NDArray[Any]

FREQUENCY_HZ = 28e9
RAYS, REFLECTIONS = 300_000, 3
X_M, Y_M = np.arange(-300.0, 301.0), np.arange(-230.0, 231.0)
STATIONS, DONORS, UES = 14, 2, 10
MAST_M, UE_M = 8.0, 1.5
BACKHAUL_M, ACCESS_M = (70.0, 170.0), (20.0, 80.0)


def building_heights(scene: Any) -> Array:
    """Return the height of the roofs on a grid of one metre, by looking down from above."""
    x, y = (axis.ravel() for axis in np.meshgrid(X_M, Y_M))
    above = mi.Point3f(x, y, np.full(x.size, 200.0))
    hit = scene.mi_scene.ray_intersect(mi.Ray3f(above, mi.Vector3f(0, 0, -1)))
    return np.reshape(np.maximum(200 - np.array(hit.t), 0), (Y_M.size, X_M.size))


def in_sight(scene: Any, site: Array, spots: Array, reach_m: tuple[float, float]) -> Array:
    """Say which spots a site sees at a distance within `reach_m`."""
    distance_m = np.linalg.norm(spots - site, axis=1)
    ray = mi.Ray3f(mi.Point3f(*site.tolist()), mi.Vector3f(*((spots - site).T / distance_m)))
    ray.maxt = mi.Float(distance_m)
    is_clear = ~np.array(scene.mi_scene.ray_test(ray))
    return np.asarray(is_clear & (reach_m[0] <= distance_m) & (distance_m <= reach_m[1]))


def place_sites(scene: Any, heights_m: Array) -> dict[str, Array]:
    """Grow a mesh from the middle of the city, and put a UE in the streets near most stations.

    Each new station sees two of the others if it can, and stands as far from all as that allows.
    """
    rng = np.random.default_rng(0)
    is_open = heights_m < 0.5
    is_open[:20], is_open[-20:], is_open[:, :20], is_open[:, -20:] = False, False, False, False
    spaces, _ = label(distance_transform_edt(is_open) >= 2)
    rows, columns = np.nonzero(spaces == np.bincount(spaces[spaces > 0]).argmax())  # no courtyards
    street = rng.permutation(np.column_stack([X_M[columns], Y_M[rows]]))[:6000]
    masts, users = (np.insert(street, 2, height_m, axis=1) for height_m in (MAST_M, UE_M))
    stations: list[Array] = []
    seen_by, chosen = np.zeros(len(masts), int), np.linalg.norm(street, axis=1).argmin()
    for _ in range(STATIONS):
        stations.append(masts[chosen])
        seen_by += in_sight(scene, masts[chosen] + 1e-3, masts, BACKHAUL_M)
        apart_m = cdist(masts, stations).min(axis=1)
        chosen = (np.minimum(seen_by, 2) ** 2 * apart_m * (apart_m >= BACKHAUL_M[0])).argmax()
    cells = rng.choice(np.array(stations), UES, replace=False)
    ues = [rng.choice(users[in_sight(scene, station, users, ACCESS_M)]) for station in cells]

    # The donors stand in the middle of the southern and of the northern half.
    stations.sort(key=lambda station: station[1])
    halves = np.array_split(np.array(stations), DONORS)
    donors = [half[cdist(half, half).sum(axis=1).argmin()] for half in halves]
    relays = [s for s in stations if not any(np.array_equal(s, donor) for donor in donors)]
    roles = {"donor": donors, "relay": relays, "ue": ues}
    return {f"{role}{n}": at for role, places in roles.items() for n, at in enumerate(places, 1)}


def path_gains(scene: Any, sites: dict[str, Array]) -> Array:
    """Return the power of all paths between isotropic antennas, with a row for each sender."""
    scene.frequency = FREQUENCY_HZ
    antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = antenna
    for name, position in sites.items():
        scene.add(rt.Receiver(name, position.tolist()))
    sender = rt.Transmitter("sender", [0, 0, 0])
    scene.add(sender)
    solver, rows = rt.PathSolver(), []
    for name, position in sites.items():
        print(f"Tracing from {name}", flush=True)
        sender.position = position.tolist()
        # Outer walls are opaque at this frequency, and the scene's buildings are hollow.
        paths = solver(scene, max_depth=REFLECTIONS, samples_per_src=RAYS, refraction=False)
        real, imaginary = (np.array(part, dtype=float) for part in paths.a)
        rows.append((real**2 + imaginary**2).reshape(len(sites), -1).sum(axis=1))
    gains = np.array(rows)
    np.fill_diagonal(gains, 0)
    # A path is the same both ways, and the rays from one end may miss what the other's find.
    return np.asarray(np.maximum(gains, gains.T))


def write_tables(folder: Path, sites: dict[str, Array], gains: Array) -> None:
    """Write the sites, and a square table of gains in which -inf stands for no path."""
    with np.errstate(divide="ignore"):
        gains_db = np.round(10 * np.log10(gains), 2)
    tables = {
        "sites.csv": [["name", "role", "x_m", "y_m", "z_m"]]
        + [[name, name.rstrip("0123456789"), *at] for name, at in sites.items()],
        "gains.csv": [["path_gain_db", *sites]]
        + [[name, *row] for name, row in zip(sites, gains_db, strict=True)],
    }
    for file, rows in tables.items():
        with (folder / file).open("w", newline="") as table:
            csv.writer(table).writerows(rows)


def main(folder: Path) -> None:
    """Trace the city into a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    scene = rt.load_scene(rt.scene.munich)
    heights_m = building_heights(scene)
    np.savez_compressed(folder / "buildings.npz", x_m=X_M, y_m=Y_M, heights_m=heights_m)
    sites = place_sites(scene, heights_m)
    write_tables(folder, sites, path_gains(scene, sites))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
