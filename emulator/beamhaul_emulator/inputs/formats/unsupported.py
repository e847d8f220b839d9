"""Text that is no table, named so that the advice fits it."""

import re

from beamhaul import InvalidInputError

_TO_CSV = "write its times and values as two columns of a CSV file"
_KINDS = (
    (
        r'\A\s*\{\s*"TX"\s*:.*"Gain"',
        "Q-D output in JSON; give the link's text file, such as Tx0Rx1.txt",
    ),
    (
        r'\A\s*(\{\s*["}]|\[\s*[\[{"]|\[[-+\d\s.,eE]*(\]\s*)?\Z)',
        f"JSON, but not iperf3's; {_TO_CSV}",
    ),
    (r"\A\s*<[?!a-zA-Z][^<]*>\s*<", f"XML or HTML; {_TO_CSV}"),
    (
        r"^(\[ *[\w-]+\]){1,2} +[\d.]+- *[\d.]+ +sec ",
        "iperf's printed report; run iperf3 with --json",
    ),
    (r"\A\s*version \d+\s+run ", "an OMNeT++ file with no vectors; give the run's .vec file"),
    (r"^run,type,module,name,", "an export of OMNeT++ results; give the run's .vec file"),
)


def refuse(text: str) -> None:
    """Raise if the text is of a kind that is known and not read."""
    for pattern, complaint in _KINDS:
        if re.search(pattern, text[:8192], re.MULTILINE):
            raise InvalidInputError(f": is {complaint}")
