"""What a scenario cannot model as the files state it is never passed over in silence."""

import pytest

from tests.lab.importer.samples import ends


@pytest.mark.parametrize(
    ("heading", "cell", "flags", "warning"),
    [
        ("status", "60GHz", ["--frequency-ghz=28"], "the files give 60 GHz for 1 link (a - b)"),
        ("capacity", "900", [], "'900' is no rate above 0 with a unit"),
        ("distance_km", "1", ["--frequency-ghz=60"], "take 15 dB from the longest link"),
        ("distance_km", "60", [], "the radio horizon is nearer"),
    ],
)
def test_the_import_warns(imported, heading, cell, flags, warning):
    assert warning in imported(f"from,to,{heading}\na,b,{cell}\n", options=["--donor=a", *flags])[1]


def test_an_ordinary_radio_link_gets_no_warning(imported):
    links = "from,to,medium,freq_ghz,distance\na,b,wireless,27.5,300\n"
    assert "Warning" not in imported(links, options=["--donor=a"])[1]


@pytest.mark.parametrize(
    ("heading", "on", "off"), [("status", "Active", "Planned"), ("enabled", 1, 0)]
)
def test_inactive_links_are_left_out_unless_asked_for_or_alone(imported, heading, on, off):
    links = f"from,to,{heading}\na,b,{{}}\na,c,{off}\n"
    assert ends(imported(links.format(on), options=["--donor=a"])[0]) == {"ab", "ba"}
    assert "ac" in ends(imported(links.format(on), options=["--donor=a", "--keep-inactive"])[0])
    assert "ac" in ends(imported(links.format(off), options=["--donor=a"])[0])
