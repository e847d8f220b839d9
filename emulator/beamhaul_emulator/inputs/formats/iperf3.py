"""The output of `iperf3 --json` or `--json-stream`: the rate of all streams in each interval."""

import json
import re
from collections.abc import Iterator
from statistics import median
from typing import Any

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.log import Kind, Log
from beamhaul_emulator.inputs.table import Row

_RATE = "bits_per_second"
_SIGN = re.compile(r'"intervals"\s*:\s*\[|"event"\s*:\s*"interval"')
_START = re.compile(r"^[ \t]*\{", re.MULTILINE)


def read(text: str, kind: Kind) -> Log | None:
    """Leave out the warm-up that `--omit` marks, and the sliver of an interval that ends a test."""
    if not (_SIGN.search(text, 0, 1 << 16) and _START.search(text, 0, 4096)):
        return None
    if kind == "db":
        raise InvalidInputError(": is iperf3's JSON, which holds rates; give it to a flow")
    try:
        intervals = list(_intervals(text))
        spans = [float(sums["ul"]["end"]) - float(sums["ul"]["start"]) for sums in intervals]
        step = float(f"{median(spans):.3g}")  # what -i asked for, less the timer's jitter
        rows = [
            Row(i + 1, [str(round(s["start"] / step) * step), f"{s[_RATE]:f}", way])
            for i, sums in enumerate(intervals)
            for way, s in sums.items()
            if not s.get("omitted") and (i < len(spans) - 1 or spans[i] >= spans[0] / 2)
        ]
    except json.JSONDecodeError as error:
        raise InvalidInputError(
            f": line {error.lineno}: is iperf3's JSON, but damaged or cut short; save it again"
        ) from None
    except InvalidInputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError):
        rows = []
    if not rows:
        raise InvalidInputError(
            ": has no intervals with a sum's start, end and bits_per_second; give the whole "
            "output of iperf3 --json"
        )
    skipped, both = sum(map(len, intervals)) - len(rows), len(intervals[0]) > 1
    header = ["time_s", _RATE, "direction"][: 2 + both]
    rows = [Row(row.line, row.cells[: len(header)]) for row in rows]
    keys: dict[str, Any] = {"link_columns": [2] * both, "same_time": "mean"}
    return Log("iperf3 JSON", header, rows.__iter__, skipped, column=1, time_column=0, **keys)


def _by_direction(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The client's own traffic comes first. Under --bidir, older versions name both "sum"."""
    sums = (value for key, value in pairs if key in ("sum", "sum_bidir_reverse"))
    return dict(pairs) | {"streams": None, "sum": dict(zip(("ul", "dl"), sums, strict=False))}


def _intervals(text: str) -> Iterator[dict[str, Any]]:
    decoder = json.JSONDecoder(object_pairs_hook=_by_direction)
    end, tests = 0, 0
    while start := _START.search(text, end):
        document, end = decoder.raw_decode(text, start.end() - 1)
        if (tests := tests + ("intervals" in document or document.get("event") == "start")) > 1:
            raise InvalidInputError(": holds several iperf3 tests; keep one")
        if document.get("error") and not document.get("intervals"):
            raise InvalidInputError(f": is an iperf3 test that failed: {shown(document['error'])}")
        streamed = [document["data"]] if document.get("event") == "interval" else []
        yield from (interval["sum"] for interval in document.get("intervals", streamed))
