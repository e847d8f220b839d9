"""The PromQL that panels share. Every selector follows the dashboard's variables."""

from dataclasses import dataclass

# Grafana's default escaping leaves a double quote as it is, which would end a quoted string.
# The regex format in a raw string is right for every character but the backtick itself.
NETWORK = "network=~`${network:regex}`"
FLOW = "flow=~`${flow:regex}`"
WINDOW = "[$__rate_interval]"
CONTROLLER_JOB = '{job="beamhaul-controller"}'


@dataclass(frozen=True)
class Source:
    """The metrics of one service, either those with a flow label or those without."""

    prefix: str
    filters: str
    labels: str

    def series(self, name: str) -> str:
        return f"{self.prefix}{name}{{{self.filters}}}"

    def gauge(self, name: str, by: str | None = None) -> str:
        return f"max by ({by or self.labels}) ({self.series(name)})"

    def total(self, name: str, by: str | None = None) -> str:
        return f"sum by ({by or self.labels}) ({self.series(name)})"

    def rate(self, name: str, by: str | None = None) -> str:
        """Return the counter's growth per second of the wall clock."""
        return f"sum by ({by or self.labels}) (rate({self.series(name)}{WINDOW}))"

    def ratio(self, part: str, whole: str) -> str:
        """Return one counter's growth over another's: a gap, and no NaN, while `whole` is idle."""
        return f"{self.rate(part)} / ({self.rate(whole)} > 0)"

    def emulated_rate(self, name: str) -> str:
        """Return the counter's growth per second of the network's own time."""
        clock = Source(self.prefix, NETWORK, "network").rate("emulated_seconds_total")
        return f"{self.rate(name)} / on (network) group_left () ({clock} > 0)"

    def by_direction(self, per_flow: str) -> str:
        """Return the sum of a figure over each network's downlink flows, and over its uplink."""
        info = self.gauge("flow_info", by="network, flow, direction")
        joined = f"({per_flow}) * on (network, flow) group_right () {info}"
        return f"sum by (network, direction) ({joined})"

    def quantile(self, level: float, histogram: str) -> str:
        buckets = self.rate(f"{histogram}_bucket", by=f"{self.labels}, le")
        # The comparison drops the NaN of an idle histogram.
        return f"histogram_quantile({level}, {buckets}) >= 0"

    def distribution(self, histogram: str) -> str:
        """Return the cumulative share of all observations in each bucket, as a heat map wants."""
        count = f"sum(rate({self.series(f'{histogram}_count')}{WINDOW}))"
        return f"{self.rate(f'{histogram}_bucket', by='le')} / on () group_left () ({count} > 0)"


NETWORKS = Source("beamhaul_controller_", NETWORK, "network")
FLOWS = Source("beamhaul_controller_", f"{NETWORK}, {FLOW}", "network, flow")
EMULATOR_NETWORKS = Source("beamhaul_emulator_", NETWORK, "network")
EMULATOR_FLOWS = Source("beamhaul_emulator_", f"{NETWORK}, {FLOW}", "network, flow")
