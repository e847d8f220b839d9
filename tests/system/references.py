"""What `itur` and ns-3 say of the laws of propagation.

After `make test-examples`, `.venv/bin/python -m tests.system.references` renews the records that
`make test` compares with.
"""

import json
import subprocess
from itertools import product

from itur.models import itu676, itu838

from tests.emulator.radio.propagation.comparisons import RECORDS
from tests.system.examples import built

CARRIERS_GHZ = (28, 39, 60, 73)
SPECTRUM_GHZ = sorted({1, 6, 22.2, 54, 57, 64, 66, 71, 86, 118.75, 140, 183, 300, *CARRIERS_GHZ})
TILT_DEGREES = {"horizontal": 0, "circular": 45, "vertical": 90}
HEIGHTS_M = {"umi": [(10, 1.5), (10, 10)], "uma": [(25, 1.5), (25, 10)]}
DRAWS = 20_000


def gases():
    """Return rows of GHz and dB/km, in the standard atmosphere."""
    return [[f, float(itu676.gamma_exact(f, 1013.25, 7.5, 288.15).value)] for f in SPECTRUM_GHZ]


def rain():
    """Return rows of GHz, polarization, mm/h and dB/km."""
    return [
        [f, name, rate, float(itu838.rain_specific_attenuation(rate, f, 0, tilt).value)]
        for f in (6, *CARRIERS_GHZ, 140)
        for (name, tilt), rate in product(TILT_DEGREES.items(), (5, 100))
    ]


def tr38901():
    """Return rows of law, GHz, ground distance, two heights and draws, then the probe's answers."""
    cases = [
        [law, f, ground_m, *heights, DRAWS * (f == 28 and ground_m < 1000)]
        for law in HEIGHTS_M
        for f, ground_m in product((3.5, *CARRIERS_GHZ), (10, 50, 200, 4000))
        for heights in HEIGHTS_M[law]
    ]
    cases += [["uma", 28, ground_m, 25, 22.5, DRAWS] for ground_m in (50, 200)]
    questions = "".join(" ".join(map(str, case)) + "\n" for case in cases)
    lines = subprocess.check_output([built("tr38901")], input=questions, text=True).splitlines()
    answers = (map(json.loads, line.split()) for line in lines)
    return [[*case, *answer] for case, answer in zip(cases, answers, strict=True)]


if __name__ == "__main__":
    tables = (
        f'"{ask.__name__}": [\n' + ",\n".join(map(json.dumps, ask())) + "\n]"
        for ask in (gases, rain, tr38901)
    )
    RECORDS.write_text("{\n" + ",\n".join(tables) + "\n}\n")
