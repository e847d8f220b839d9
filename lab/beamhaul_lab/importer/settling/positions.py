"""Positions in metres, and the check that lengths are in the unit that they are taken for."""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.messages import shown
from beamhaul_lab.importer.topology import MOST_LISTED, Options, Topology, places
from beamhaul_lab.output.phrases import counted, listed

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84
_FURTHEST_M = 300e3  # from the middle, where a flat map is 0.1% off
_LEAST_LIKELY_M = 10.0  # Lengths with no unit that are mostly less may be kilometres.
_OTHER_UNITS = {"km": 1e3, "mi": 1609.344, "ft": 0.3048}


def settle_positions(topology: Topology, options: Options) -> None:
    _project(topology, options)
    _check_metres(topology)
    _check_distance_unit(topology)


def earth_centred_m(lon_lat: Sequence[tuple[float, float]]) -> FloatArray:
    """Return points on the ellipsoid, shaped (points, 3)."""
    lon, lat = np.radians(lon_lat).T
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    radius_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    points: FloatArray = up * radius_m[:, None] * [1, 1, 1 - _ECCENTRICITY_SQUARED]
    return points


def _project(topology: Topology, options: Options) -> None:
    """Lay longitudes and latitudes on the plane that touches the Earth amid the sites."""
    sites = [site for site in topology.sites if site.lon_lat]
    if not sites:
        return
    if others := [site.where for site in topology.sites if site.xy_m]:
        raise InvalidInputError(
            f"{places(others)}: is in metres, but {sites[0].where} is in degrees; use one for all"
        )
    degrees = [site.lon_lat for site in sites if site.lon_lat]
    points = earth_centred_m(degrees)
    # Rounded, so that of two sites equally near the middle the first is taken on any machine.
    middle = np.linalg.norm(points - np.median(points, axis=0), axis=1).round(2).argmin()
    lon, lat = np.radians(degrees[middle])
    east = np.array([-math.sin(lon), math.cos(lon), 0.0])
    up = [math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)]
    north = np.cross(up, east)
    far = {}
    for site, offset in zip(sites, points - points[middle], strict=True):
        site.xy_m = float(offset @ east), float(offset @ north)
        if (distance_m := float(np.linalg.norm(offset))) > _FURTHEST_M:
            far[site.name] = f"{site.where}: {shown(site.name)} lies {distance_m / 1e3:,.0f} km"
    if far and not options.skip_strays:
        raise InvalidInputError(
            f"{listed(list(far.values()), MOST_LISTED)} from {shown(sites[middle].name)}; correct "
            f"the longitude and latitude, or leave out sites beyond {_FURTHEST_M / 1e3:g} km with "
            "--skip-strays"
        )
    if far:
        had_links = bool(topology.hops)
        topology.sites = [site for site in topology.sites if site.name not in far]
        topology.hops = [hop for hop in topology.hops if far.keys().isdisjoint(hop.ends)]
        if had_links and not topology.hops:
            raise InvalidInputError(
                f"{topology.source_name}: every link has an end over {_FURTHEST_M / 1e3:g} km from "
                f"{shown(sites[middle].name)}; import a smaller network"
            )
        topology.notes.append(
            f"Left out {counted(len(far), 'site')} over {_FURTHEST_M / 1e3:g} km away, as "
            f"--skip-strays asks: {listed(list(far))}."
        )
    topology.notes.append(
        f"Turned longitude and latitude into metres east and north of {sites[middle].name}."
    )


def _check_metres(topology: Topology) -> None:
    """Coordinates that span next to nothing are degrees, kilometres, or a drawing's."""
    points = [site.xy_m for site in topology.sites if site.xy_m and not site.lon_lat]
    if len(points) < 2 or np.ptp(points, axis=0).max() > 2:
        return
    if not topology.hops or any(
        (h.distance_m, h.loss_db, h.snr_db) == (None,) * 3 for h in topology.hops
    ):
        raise InvalidInputError(
            f"{topology.sites[0].where}: x and y put all sites within 2 m; if these are degrees, "
            "name them longitude and latitude, and if kilometres, add --unit position=km"
        )
    for site in topology.sites:
        site.xy_m = None
    topology.notes.append("Did not use x and y, which span too little to be metres.")


def _check_distance_unit(topology: Topology) -> None:
    """Refuse distances that the positions, or their own smallness, show not to be metres."""
    at = {site.name: site.xy_m for site in topology.sites}
    hops = [h for h in topology.hops if h.distance_m and (h.snr_db, h.loss_db) == (None, None)]
    bare = [hop for hop in hops if not hop.distance_unit]
    ratios = [
        apart_m / hop.distance_m
        for hop in bare
        if hop.distance_m
        and (a := at[hop.sender])
        and (b := at[hop.receiver])
        and (apart_m := math.dist(a, b)) > 1
    ]
    if ratios:
        ratio = median(ratios)
        unit, factor = min(_OTHER_UNITS.items(), key=lambda unit: abs(math.log(ratio / unit[1])))
        if ratio > 100 or abs(ratio / factor - 1) < 0.03:
            raise InvalidInputError(
                f"{bare[0].where}: the distances have no unit, and the sites' positions make them "
                f"{unit}; name the column distance_{unit}, or add --unit distance={unit} "
                "(or distance=m)"
            )
    elif bare and median(lengths := [h.distance_m or 0 for h in bare]) < _LEAST_LIKELY_M:
        if_metres = " (or distance=m)" if median(lengths) >= 1 else ""
        raise InvalidInputError(
            f"{bare[0].where}: distances of {min(lengths):g} to {max(lengths):g} have no unit, and "
            "are short for metres; name the column distance_km, or add --unit distance=km"
            + if_metres
        )
    if hops and median(lengths := [hop.distance_m or 0 for hop in hops]) < 1:
        raise InvalidInputError(
            f"{hops[0].where}: most distances are under 1 m, down to {min(lengths):g} m; if they "
            "are kilometres, name the column distance_km, or add --unit distance=km"
        )
