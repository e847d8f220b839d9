"""How a page of metrics is bounded."""

import pytest

from beamhaul.server.metrics import levels_shown


@pytest.mark.parametrize(
    ("max_series", "expected"),
    [(2000, [2, 2, 2]), (1000, [1, 2, 2]), (130, [1, 1, 1]), (100, [0, 2, 2]), (0, [0, 0, 0])],
)
def test_the_largest_networks_lose_their_details_first(max_series, expected):
    assert levels_shown([(100, 900), (10, 40), (20, 30)], max_series) == expected
