"""The output of `iperf3 --json` or `--json-stream`: the rate of all streams in each interval."""

import json
import re
from collections.abc import Iterator
from typing import Any

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.log import Kind, Log
from beamhaul_emulator.inputs.table import Row

_SIGN = re.compile(r'"intervals"\s*:\s*\[|"event"\s*:\s*"interval"')
_START = re.compile(r"^[ \t]*\{", re.MULTILINE)


def read(text: str, kind: Kind) -> Log | None:
    """Leave out the warm-up that `--omit` marks, and the sliver of an interval that ends a test."""
    if not (_SIGN.search(text, 0, 1 << 16) and _START.search(text, 0, 4096)):
        return None
    if kind == "db":
        raise InvalidInputError(": is iperf3's JSON, which holds rates; give it to a flow")
    try:
        sums = list(_sums(text))
        spans = [float(each["end"]) - float(each["start"]) for each in sums]
        rows = [
            Row(i + 1, [f"{each['start']:.2f}", repr(float(each["bits_per_second"]))])
            for i, each in enumerate(sums)
            if not each.get("omitted") and (i < len(sums) - 1 or spans[i] >= spans[0] / 2)
        ]
    except json.JSONDecodeError as error:
        raise InvalidInputError(
            f": line {error.lineno}: is iperf3's JSON, but damaged or cut short; save it again"
        ) from None
    except InvalidInputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        rows = []
    if not rows:
        raise InvalidInputError(
            ": has no intervals with a sum's start, end and bits_per_second; give the whole "
            "output of iperf3 --json"
        )
    header, skipped = ["time_s", "bits_per_second"], len(sums) - len(rows)
    return Log("iperf3 JSON", header, rows.__iter__, skipped, column=1, time_column=0)


def _sums(text: str) -> Iterator[dict[str, Any]]:
    decoder = json.JSONDecoder(object_hook=lambda table: table | {"streams": None})
    end, tests = 0, 0
    while start := _START.search(text, end):
        document, end = decoder.raw_decode(text, start.end() - 1)
        if (tests := tests + ("intervals" in document or document.get("event") == "start")) > 1:
            raise InvalidInputError(": holds several iperf3 tests; keep one")
        if document.get("error") and not document.get("intervals"):
            raise InvalidInputError(f": is an iperf3 test that failed: {shown(document['error'])}")
        streamed = [document["data"]] if document.get("event") == "interval" else []
        yield from (interval["sum"] for interval in document.get("intervals", streamed))
