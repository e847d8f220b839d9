"""The state folder: what survives a stop, a crash, a damaged file and a failing disk."""

import contextlib
import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from beamhaul import InvalidInputError, Snapshot
from beamhaul_controller import NetworkController
from beamhaul_controller.policies import registry as policies
from beamhaul_controller.service import saver
from beamhaul_controller.service.metrics import _SERVICE_COUNTERS, ControllerCollector
from beamhaul_controller.service.registry import Registry
from beamhaul_controller.storage.state_file import decode_state, encode_state
from beamhaul_controller.storage.state_folder import StateFolder
from tests.controller.hosting import managed, play_alone
from tests.lab.processes import beamhaul
from tests.paths import ROOT
from tests.wire.support import PATIENCE_S, diamond, eventually, random_report, scrape

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def opened(path, **options):
    with contextlib.closing(StateFolder(path)) as folder:
        yield Registry(folder=folder, **options)


def resumed(path):
    with opened(path) as registry:
        return [(network.label, network.last_slot) for network in registry.networks()]


def counter(registry, name):
    samples = (
        s for family in ControllerCollector(registry, 1000).collect() for s in family.samples
    )
    return next(s.value for s in samples if s.name == f"beamhaul_controller_{name}")


def test_after_sigterm_and_kill_9_it_decides_like_a_controller_that_never_stopped(tmp_path):
    state, log = tmp_path / "state", tmp_path / "log"
    networks = [diamond(seed=3), diamond(policy="adaptive")]
    twins = [NetworkController(network) for network in networks]

    def both_agree(controller, slots):
        for (network_id, layout), twin in zip(registered, twins, strict=True):
            assert controller.calls.play(network_id, layout, slots) == play_alone(twin, slots)

    with managed(log, "--state-dir", state, "--save-interval=1e6") as first:
        released, _ = first.calls.register(diamond())
        registered = [first.calls.register(n, request_id=n.policy) for n in networks]
        first.calls.call("ReleaseNetwork", network_id=released)
        both_agree(first, range(25))
        listed = first.calls.listed()
        assert [name for _, name in listed] == ["diamond-2", "diamond-3"]
        refused = beamhaul("controller", "--port=0", "--no-metrics", "--state-dir", state)
        assert (refused.returncode, "another controller" in refused.stderr) == (2, True)
        first.process.terminate()
        assert first.process.wait(PATIENCE_S) == 0
        assert [event["network_id"] for event in first.events("network_released")] == [released]
        assert len(first.events("network_registered")) == 3
        assert len(log.read_text().splitlines()) == 4

    with managed(log, BEAMHAUL_STATE_DIR=str(state), BEAMHAUL_SAVE_INTERVAL="0.02") as second:
        assert second.calls.listed() == listed
        assert [event["last_slot"] for event in second.events("network_restored")] == [24, 24]
        both_agree(second, range(24, 53))  # slot 24 again: its answer was kept

        def saved_slots():
            snapshots = [decode_state(f.read_bytes()).snapshot for f in state.glob("*.state")]
            return [NetworkController(None, snapshot).last_slot for snapshot in snapshots]

        eventually(lambda: saved_slots() == [52, 52])

    with managed(log, "--state-dir", state) as third:
        assert third.calls.register(networks[0], request_id="paper") == registered[0]
        both_agree(third, range(53, 80))
        assert third.metric("slots_total", network="diamond-2") == 80


def test_an_idle_network_expires_with_its_series_and_its_file(tmp_path):
    state = tmp_path / "state"
    with managed(
        tmp_path / "log", "--state-dir", state, "--idle-timeout=0.01", "--max-networks=1"
    ) as controller:
        for _ in range(2):  # the second fits only because the first has gone
            network_id, _ = controller.calls.register(diamond())
            eventually(
                lambda id=network_id: (
                    id in [event["network_id"] for event in controller.events("network_expired")]
                )
            )
        assert scrape(controller.metrics_url).networks() == set()
        assert controller.metric("expired_networks_total") == 2
    assert resumed(state) == []


def test_a_report_keeps_a_network_from_expiring():
    registry = Registry()
    busy, idle = registry.register(diamond()), registry.register(diamond())
    busy._used_at -= 2000
    idle._used_at -= 2000
    busy.step(random_report(busy.layout, 0))
    idle.snapshot()
    registry.expire(1000)
    assert registry.networks() == [busy]


def test_a_registration_and_an_update_are_on_disk_when_they_return(tmp_path):
    network = diamond()
    with opened(tmp_path) as registry:
        registry.register(network)
        registry.update(registry.register(network), network.nodes, network.links, ())
    with opened(tmp_path, max_networks=1) as registry:
        assert [len(each.layout.flows) for each in registry.networks()] == [1, 0]
    assert {file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {0o600}


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-1],
        lambda content: content.replace(b'"first"', b'"fires"'),
        lambda content: bytes(len(content)),
    ],
    ids=["empty", "cut", "altered", "zeroed"],
)
def test_a_damaged_file_is_set_aside_and_the_others_load(tmp_path, caplog, damage):
    with opened(tmp_path) as registry:
        file = tmp_path / f"{registry.register(diamond(name='first')).id}.state"
        registry.register(diamond(name="second"))
    file.write_bytes(damaged := damage(file.read_bytes()))
    with opened(tmp_path) as registry:
        assert [network.label for network in registry.networks()] == ["second"]
        assert counter(registry, "state_refused_files_total") == 1
    assert not file.exists()
    assert file.with_suffix(".state.damaged").read_bytes() == damaged
    assert "state_file_damaged" in caplog.text


@pytest.mark.parametrize("obstacle", ["newer file", "newer snapshot", "missing policy"])
def test_a_file_that_another_installation_could_read_is_left_alone(
    tmp_path, monkeypatch, caplog, obstacle
):
    with opened(tmp_path) as registry:
        file = tmp_path / f"{registry.register(diamond(policy='baseline3')).id}.state"
    if obstacle == "newer file":
        file.write_bytes(b"beamhaul-state 2\nanything")
    elif obstacle == "newer snapshot":
        stored = replace(decode_state(file.read_bytes()), snapshot=Snapshot(2, b"anything"))
        file.write_bytes(encode_state(stored))
    else:
        others = {name: p for name, p in policies.BUILT_IN.items() if name != "baseline3"}
        monkeypatch.setattr(policies, "BUILT_IN", others)
    content = file.read_bytes()
    with opened(tmp_path) as registry:
        assert registry.networks() == []
        registry.save()
    assert file.read_bytes() == content
    assert "state_file_skipped" in caplog.text


def test_a_full_disk_keeps_the_last_file_and_is_counted_until_it_recovers(
    tmp_path, monkeypatch, caplog
):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with opened(tmp_path) as registry:
        network = registry.register(diamond())
        (file,) = tmp_path.glob("*.state")
        before = file.read_bytes()
        network.step(random_report(network.layout, 7))
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            registry.save()
            registry.save()
        assert counter(registry, "state_save_failures_total") == 2
        assert caplog.text.count("No space left") == 1
        assert (file.read_bytes(), len(list(tmp_path.iterdir()))) == (before, 2)
        registry.save()
        registry.save()
        assert counter(registry, "state_saves_total") == 2
    assert resumed(tmp_path) == [("diamond", 7)]


def test_a_file_that_could_not_be_deleted_goes_at_the_next_save(tmp_path, monkeypatch):
    def read_only(*_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    with opened(tmp_path) as registry:
        with monkeypatch.context() as patch:
            patch.setattr(StateFolder, "remove", read_only)
            registry.release(registry.register(diamond()).id)
        assert list(tmp_path.glob("*.state"))
        registry.save()
    assert resumed(tmp_path) == []


def test_a_slow_save_neither_holds_up_slots_nor_brings_back_a_released_network(
    tmp_path, monkeypatch
):
    entered, leave, write = threading.Event(), threading.Event(), StateFolder.write

    def slow_write(folder, stored):
        entered.set()
        leave.wait(PATIENCE_S)
        write(folder, stored)

    with opened(tmp_path) as registry, ThreadPoolExecutor() as pool:
        network = registry.register(diamond())
        network.step(random_report(network.layout, 0))
        monkeypatch.setattr(StateFolder, "write", slow_write)
        saving = pool.submit(registry.save)
        assert entered.wait(PATIENCE_S)
        network.step(random_report(network.layout, 1))
        releasing = pool.submit(registry.release, network.id)
        eventually(lambda: not registry.networks())
        assert not saving.done()
        leave.set()
        saving.result(), releasing.result()
    assert resumed(tmp_path) == []


def test_a_stuck_network_does_not_keep_the_others_from_being_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(saver, "_BUSY_WAIT_S", 0.01)
    with opened(tmp_path) as registry:
        stuck, other = registry.register(diamond()), registry.register(diamond())
        for network in (stuck, other):
            network.step(random_report(network.layout, 5))
        with stuck.guard:
            registry.save()
    assert resumed(tmp_path) == [("diamond", None), ("diamond-2", 5)]


def test_every_counter_of_the_service_is_in_the_manual():
    manual = (ROOT / "docs" / "metrics.md").read_text()
    assert [name for name in _SERVICE_COUNTERS if f"`{name}`" not in manual] == []


def test_a_state_folder_that_cannot_be_made_is_a_clear_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InvalidInputError, match=r"^--state-dir .*cannot be written to"):
        StateFolder(tmp_path / "file" / "state")
