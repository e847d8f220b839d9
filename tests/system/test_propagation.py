"""The laws of propagation beside `itur` and ns-3 themselves. `make test-examples` runs this."""

import pytest

from tests.emulator.radio.propagation.comparisons import COMPARISONS
from tests.system import references


@pytest.mark.parametrize("name", COMPARISONS)
def test_a_law_agrees_with_its_reference(name):
    COMPARISONS[name](getattr(references, name)())
