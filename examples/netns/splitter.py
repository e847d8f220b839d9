"""The path split: an nftables rule at the donor, which marks each packet with its path."""

import numpy as np
from namespace import PATIENCE_S, Namespace, ToolError
from topology import path_mark

from beamhaul.arrays import FloatArray

# Each gives a packet a number below 100, and each path owns as many numbers as its share.
SPLITS = {
    "packet": "numgen random mod 100",
    "connection": "jhash th sport . th dport mod 100",
}


class Splitter:
    """Divides the packets that come from the server, one by one or by their connections."""

    def __init__(self, donor: Namespace, split: str, share: FloatArray) -> None:
        self._number = SPLITS[split]
        self._rule = self._rule_for(share)
        chain = "chain split { type filter hook prerouting priority mangle; }"
        donor.run("nft", "-f", "-", script=f"table ip backhaul {{ {chain}; }}\n{self._rule}\n")
        # One process takes every change, because starting another would cost a slot or more.
        # Without a home it saves no history.
        self._log = donor.log()
        self._nft = donor.start("env", "HOME=/dev/null", "nft", "--interactive", output=self._log)

    def set_shares(self, share: FloatArray) -> None:
        """Replace the rule in one transaction. Without any share, the last rule stays."""
        if share.any() and (rule := self._rule_for(share)) != self._rule:
            assert self._nft.stdin is not None
            print(f"flush chain ip backhaul split; {rule}", file=self._nft.stdin, flush=True)
            self._rule = rule

    def finish(self) -> None:
        """Wait for the last change, and raise an error if nftables has refused any."""
        self._nft.communicate(timeout=PATIENCE_S)
        self._log.seek(0)
        errors = "".join(line for line in self._log if "Error" in line)
        if errors or self._nft.returncode:
            raise ToolError.of("nft", errors)

    def _rule_for(self, share: FloatArray) -> str:
        ends = np.rint(100 * np.cumsum(share) / share.sum()).astype(int)
        ranges = ", ".join(
            f"{_numbers(start, end - 1)} : {path_mark(path)}"
            for path, (start, end) in enumerate(zip((0, *ends), ends, strict=False))
            if end > start
        )
        mark = f"meta mark set {self._number} map {{ {ranges} }}"
        return f'add rule ip backhaul split iifname "to-server" {mark}'


def _numbers(first: int, last: int) -> str:
    return f"{first}-{last}" if last > first else str(first)
