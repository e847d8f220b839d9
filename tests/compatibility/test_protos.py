"""The `.proto` files against the released ones, by `buf breaking`."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.compatibility.facts import HERE, RELEASED

ROOT = HERE.parents[1]


def buf_breaking(root):
    buf = Path(sys.executable).with_name("buf")
    command = [buf, "breaking", "--against", RELEASED / "protos.binpb"]
    return subprocess.run(command, cwd=root, capture_output=True, text=True)


def doctored(folder, old, new):
    shutil.copy(ROOT / "buf.yaml", folder)
    shutil.copytree(ROOT / "proto/beamhaul/v1", folder / "proto/beamhaul/v1")
    file = folder / "proto/beamhaul/v1/controller.proto"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))
    return folder


def test_the_protos_keep_the_released_contract():
    result = buf_breaking(ROOT)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("field", ["", "float slot_s = 5;", "double slot_length_s = 5;"])
def test_a_removed_retyped_or_renamed_field_is_caught(tmp_path, field):
    result = buf_breaking(doctored(tmp_path, "double slot_s = 5;", field))
    assert result.returncode != 0
    assert 'on message "Network"' in result.stdout


def test_a_new_field_passes(tmp_path):
    longer = "double slot_s = 5; double novelty = 999;"
    assert buf_breaking(doctored(tmp_path, "double slot_s = 5;", longer)).returncode == 0
