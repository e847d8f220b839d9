"""Choose links by a matrix of the gains between all sites."""

import networkx as nx
import numpy as np

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul_emulator.inputs.gain_matrix import GainMatrix
from beamhaul_lab.importer.topology import Hop, Topology
from beamhaul_lab.output.phrases import counted

_NEIGHBOURS, _SERVING = 3, 2
_SPARE_LOSS_DB = 130.0  # the most of a link that is not needed to reach a site


def join_by_gains(
    topology: Topology, matrix: GainMatrix, where: str, max_loss_db: float | None
) -> None:
    """Link the pairs within `max_loss_db` or, without it, each site to its strongest stations."""
    names = [site.name for site in topology.sites]
    is_ue = np.array([site.role == "ue" for site in topology.sites])
    gain_db = matrix.between(names, where)
    loss_db = np.where(np.isfinite(gain_db), -gain_db, np.inf)
    loss_db[is_ue] = np.inf
    if max_loss_db is None:
        joined = _strongest(loss_db, is_ue)
        rule = (
            f"each station to its {_NEIGHBOURS} strongest neighbours and each UE to its {_SERVING} "
            f"strongest stations within {_SPARE_LOSS_DB:g} dB, or further if a site needs it"
        )
    else:
        joined, rule = loss_db <= max_loss_db, f"all sites within {max_loss_db:g} dB"
    pairs = np.argwhere(joined & np.isfinite(loss_db)).tolist()
    topology.hops = [Hop(where, names[a], names[b]) for a, b in pairs]
    topology.notes.append(
        f"The files have no links, so the gains chose {counted(len(pairs), 'link')}: joined {rule} "
        "(--max-loss-db)."
    )


def drop_pathless(topology: Topology, matrix: GainMatrix, where: str) -> list[Hop]:
    """Return the links less those that rely on the matrix and have no path in it."""
    names = list(dict.fromkeys(end for h in topology.hops if not h.is_wired for end in h.ends))
    has_path = np.isfinite(matrix.between(names, where))
    index = {name: i for i, name in enumerate(names)}
    return [
        hop
        for hop in topology.hops
        if hop.is_stated or has_path[index[hop.sender], index[hop.receiver]]
    ]


def _strongest(loss_db: FloatArray, is_ue: BoolArray) -> BoolArray:
    """A spanning tree of the stations keeps far clusters joined to the rest."""
    rank = loss_db.argsort(axis=0, kind="stable").argsort(axis=0)
    joined = (rank < np.where(is_ue, _SERVING, _NEIGHBOURS)) & (loss_db <= _SPARE_LOSS_DB)
    joined |= (rank == 0) & is_ue
    worse_db = np.maximum(loss_db, loss_db.T)
    tree = nx.minimum_spanning_tree(nx.from_numpy_array(np.nan_to_num(worse_db, posinf=0)))
    for a, b in tree.edges:
        joined[a, b] = True
    both_ways: BoolArray = joined | joined.T
    return both_ways
