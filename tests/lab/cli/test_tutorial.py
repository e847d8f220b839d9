"""The tutorial's commands, taken from its page. `make test-install` covers the installation."""

import json
import re
import shlex
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[3] / "docs/tutorial.md").read_text(encoding="utf-8")


def test_the_tutorial_prints_and_saves_what_it_says(command):
    _installation, *blocks = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGE)
    printed = []
    for language, text in blocks:
        for line in text.replace("\\\n", "").splitlines():
            if language == "text":
                assert line in printed[-1]
                continue
            program, *arguments = shlex.split(line)
            assert program == "beamhaul"
            result = command(*arguments)
            assert result.status == 0, result.err
            printed.append(result.out)

    named = re.findall(r"`([\w/-]+\.(?:toml|png|html|pdf|csv))`", PAGE)
    assert named and all(Path(name).stat().st_size for name in named)
    healthy, walled = (
        json.loads(Path(folder, "summary.json").read_text()) for folder in ("healthy", "walled")
    )
    assert healthy["delay_mean_ms"] < 1 and healthy["deadline_miss_ratio"] < 0.01
    assert walled["flows"][0]["deadline_miss_ratio"] > 0.2
    assert any("because of" in out and "-> ue1" in out for out in printed)
