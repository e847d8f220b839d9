"""The Compose file and the Dockerfile, held against the command and the files that they name."""

import json
import os
import re
import shlex
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

import pytest
import typer
import yaml

from beamhaul_emulator import load_scenario
from beamhaul_lab.cli import _build_app
from tests.paths import ROOT

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
OURS = ["controller", "standby", "emulator"]
COMMANDS = typer.main.get_command(_build_app()).commands
# Read by the kernels' cache, and no flag of any command.
CACHE_VARIABLE = "BEAMHAUL_CACHE_DIR"


def stages() -> dict[str, list[tuple[str, str]]]:
    """Return each stage's instructions, after those of the stages that it starts from."""
    found: dict[str, list[tuple[str, str]]] = {}
    current: list[tuple[str, str]] = []
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    for word, rest in re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE):
        if word == "FROM":
            parent, _, name = rest.split()
            current = found[name] = list(found.get(parent, []))
        else:
            current.append((word, rest))
    return found


def instructions(name: str, word: str) -> list[str]:
    return [rest for given, rest in stages()[SERVICES[name]["build"]["target"]] if given == word]


def variables(name: str) -> dict[str, str]:
    pairs = (pair for line in instructions(name, "ENV") for pair in shlex.split(line))
    return dict(pair.split("=", 1) for pair in pairs) | SERVICES[name].get("environment", {})


def mounts(name: str) -> dict[str, str]:
    """Return the source of each volume, by its place in the container."""
    return {v.split(":")[1]: v.split(":")[0] for v in SERVICES[name].get("volumes", [])}


def mounted(name: str, path: str) -> Path:
    """Return the file of the repository that a container sees at `path`."""
    (place,) = (place for place in mounts(name) if PurePosixPath(path).is_relative_to(place))
    return DEPLOY / mounts(name)[place] / PurePosixPath(path).relative_to(place)


def ports(name: str) -> set[int]:
    return {int(port.split(":")[2]) for port in SERVICES[name]["ports"]}


@pytest.fixture
def settings(monkeypatch):
    """Return what the real command line makes of a container's arguments and variables."""

    def parse(name, arguments=None):
        if arguments is None:
            entrypoint = json.loads(instructions(name, "ENTRYPOINT")[-1])
            arguments = entrypoint[1:] + SERVICES[name].get("command", [])
        with monkeypatch.context() as patch:
            for variable in [key for key in os.environ if key.startswith("BEAMHAUL_")]:
                patch.delenv(variable)
            for variable, value in variables(name).items():
                patch.setenv(variable, value)
            return COMMANDS[arguments[0]].make_context(arguments[0], arguments[1:]).params

    return parse


@pytest.mark.parametrize("name", SERVICES)
def test_every_service_is_confined(name):
    service = SERVICES[name]
    assert service["read_only"] is True
    assert service["cap_drop"] == ["ALL"] and not service.keys() & {"cap_add", "privileged"}
    assert service["security_opt"] == ["no-new-privileges:true"]
    user = service.get("user") or instructions(name, "USER")[-1]
    assert int(user.split(":")[0]) > 0
    assert all(re.fullmatch(r"127\.0\.0\.1:\d+:\d+", port) for port in service["ports"])
    for volume in service.get("volumes", []):
        source = volume.split(":")[0]
        if source not in COMPOSE["volumes"]:
            assert (DEPLOY / source).is_dir() and volume.endswith(":ro")


def test_images_are_pinned():
    (base,) = re.findall(r"^ARG BASE_IMAGE=(.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert re.fullmatch(r"debian:\d+\.\d+-slim", base)
    for name in SERVICES.keys() - OURS:
        assert re.fullmatch(r"[a-z/]+:v?\d+\.\d+\.\d+", SERVICES[name]["image"])


@pytest.mark.parametrize("name", OURS)
def test_the_build_finds_its_files(name):
    build = SERVICES[name]["build"]
    assert (DEPLOY / build["context"]).resolve() == ROOT.resolve()
    assert ROOT / build["dockerfile"] == DEPLOY / "Dockerfile"
    copies = [rest for stage in stages().values() for word, rest in stage if word == "COPY"]
    sources = {
        source
        for line in copies
        if "--from" not in line
        for source in line.split()[:-1]
        if not source.startswith("--")
    }
    assert sources == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / source).exists() for source in sources)


@pytest.mark.parametrize("name", OURS)
def test_every_variable_is_one_that_the_service_reads(name):
    command = COMMANDS[SERVICES[name]["build"]["target"]]
    known = {parameter.envvar for parameter in command.params} | {CACHE_VARIABLE}
    assert {key for key in variables(name) if key.startswith("BEAMHAUL_")} <= known


@pytest.mark.parametrize("name", OURS)
def test_the_ports_are_those_that_the_service_opens(name, settings):
    service = settings(name)
    assert service["host"] == "0.0.0.0" and not service["no_metrics"]
    exposed = {int(port) for line in instructions(name, "EXPOSE") for port in line.split()}
    assert ports(name) == exposed == {service["port"], service["metrics_port"]}


@pytest.mark.parametrize("name", OURS)
def test_the_health_check_asks_the_service_beside_it(name, settings):
    (check,) = instructions(name, "HEALTHCHECK")
    program, *arguments = json.loads(check.partition(" CMD ")[2])
    probe = settings(name, arguments)
    assert (program, probe["port"]) == ("beamhaul", settings(name)["port"])
    assert probe["timeout"] < int(re.search(r"--timeout=(\d+)s", check)[1])


@pytest.mark.parametrize("name", OURS)
def test_the_kernels_have_a_writable_folder(name):
    places = [tmpfs.split(":")[0] for tmpfs in SERVICES[name]["tmpfs"]]
    assert str(PurePosixPath(variables(name)[CACHE_VARIABLE]).parent) in places


def test_the_controller_keeps_its_state_in_a_volume(settings):
    folder = str(settings("controller")["state_dir"])
    assert mounts("controller")[folder] in COMPOSE["volumes"]
    assert instructions("controller", "VOLUME") == [folder]


def test_the_emulator_plays_live_for_ever_against_the_controller(settings):
    emulator = settings("emulator")
    assert load_scenario(emulator["scenario"]).name == "live"
    assert emulator["endless"] and emulator["slots"] is None and 0 < emulator["speed"] <= 1
    assert emulator["controller"].split(",") == [f"{n}:{settings(n)['port']}" for n in OURS[:2]]


def test_either_controller_may_be_the_standby_of_the_other(settings):
    assert SERVICES["standby"]["profiles"] == ["standby"]
    assert "profiles" not in SERVICES["controller"]
    assert mounts("standby") == mounts("controller")
    for name in OURS[:2]:
        assert settings(name)["standby"] and settings(name, ["health"])["standby"]
    published = [port.split(":")[1] for service in SERVICES.values() for port in service["ports"]]
    assert len(published) == len(set(published))


def test_prometheus_scrapes_both_services(settings):
    flags = dict(flag.split("=") for flag in SERVICES["prometheus"]["command"])
    assert mounts("prometheus")[flags["--storage.tsdb.path"]] in COMPOSE["volumes"]
    config = yaml.safe_load(mounted("prometheus", flags["--config.file"]).read_text())
    jobs = (static for job in config["scrape_configs"] for static in job["static_configs"])
    targets = {target for static in jobs for target in static["targets"]}
    assert targets == {f"{name}:{settings(name)['metrics_port']}" for name in OURS}


def test_grafana_opens_on_the_provisioned_dashboard_for_anyone():
    def provisioned(kind):
        (file,) = mounted("grafana", f"/etc/grafana/provisioning/{kind}").iterdir()
        return yaml.safe_load(file.read_text())

    environment = SERVICES["grafana"]["environment"]
    assert environment["GF_AUTH_ANONYMOUS_ENABLED"] == "true"
    assert environment["GF_AUTH_ANONYMOUS_ORG_ROLE"] == "Viewer"
    home = mounted("grafana", environment["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert json.loads(home.read_text())["panels"]
    (provider,) = provisioned("dashboards")["providers"]
    assert mounted("grafana", provider["options"]["path"]) == home.parent
    (source,) = provisioned("datasources")["datasources"]
    url = urlsplit(source["url"])
    assert url.hostname == "prometheus" and url.port in ports("prometheus")


@pytest.mark.parametrize("folder", ["alerting", "plugins"])
def test_no_mount_hides_grafanas_other_provisioning_folders(folder):
    path = PurePosixPath("/etc/grafana/provisioning", folder)
    assert [place for place in mounts("grafana") if path.is_relative_to(place)] == []
