"""A real Prometheus on loopback, with the committed configuration and other targets."""

import contextlib
import json
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode, urlsplit

import yaml

from tests.deploy.monitoring import DEPLOY, SCRAPE_S, read_yaml
from tests.wire.support import eventually, free_port, read_page


@dataclass(frozen=True)
class Prometheus:
    url: str

    def get(self, path: str, parameters: Mapping[str, object]):
        try:
            reply = json.loads(read_page(f"{self.url}/api/v1/{path}?{urlencode(parameters)}"))
        except HTTPError as error:
            raise AssertionError(f"{parameters}: {error.read().decode()}") from None
        assert not reply.get("warnings"), reply
        return reply["data"]

    def instant(self, query: str, at: float | None = None) -> list[tuple[dict, float]]:
        result = self.get("query", {"query": query} | ({"time": at} if at else {}))["result"]
        return [(series["metric"], float(series["value"][1])) for series in result]

    def between(self, query: str, start: float, end: float) -> list[tuple[dict, float]]:
        span = {"query": query, "start": start, "end": end, "step": SCRAPE_S}
        result = self.get("query_range", span)["result"]
        return [(s["metric"], float(value)) for s in result for _, value in s["values"]]

    def value(self, query: str, at: float | None = None) -> float:
        ((_, value),) = self.instant(query, at)
        return value


@contextlib.contextmanager
def prometheus(folder: Path, metrics_urls: Mapping[str, str]) -> Iterator[Prometheus]:
    """`metrics_urls` replaces each committed target. A job whose target it lacks has none."""
    assert shutil.which("prometheus"), "prometheus is missing: install Debian's prometheus package"
    config = read_yaml("prometheus/prometheus.yml")
    for job in config["scrape_configs"]:
        for group in job["static_configs"]:
            urls = [metrics_urls[target] for target in group["targets"] if target in metrics_urls]
            group["targets"] = [urlsplit(url).netloc for url in urls]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    for name in config["rule_files"]:
        shutil.copy(DEPLOY / "prometheus" / name, folder)
    address = f"127.0.0.1:{free_port()}"
    command = [
        "prometheus",
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'data'}",
        f"--web.listen-address={address}",
        "--log.level=warn",
    ]

    def is_ready() -> bool:
        assert process.poll() is None, "Prometheus has exited"
        with contextlib.suppress(URLError, ConnectionError):
            return bool(read_page(f"http://{address}/-/ready"))
        return False

    with subprocess.Popen(command) as process:
        try:
            eventually(is_ready)
            yield Prometheus(f"http://{address}")
        finally:
            process.kill()
