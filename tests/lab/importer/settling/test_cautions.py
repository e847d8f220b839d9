"""What a scenario cannot model as the files state it is never passed over in silence."""

import pytest

from tests.lab.importer.samples import ends


@pytest.mark.parametrize(
    ("heading", "cell", "flags", "warning"),
    [
        ("link_type", "Dark fibre", [], "became radio links at 28 GHz: 1 link (a - b)"),
        ("status", "60GHz", [], "the files give 60 GHz for 1 link (a - b)"),
        ("Frequency", "5800", [], "Add --frequency-ghz 5.8."),
        ("capacity_mbps", "900", [], "the capacity given for 1 link"),
        ("distance_km", "2", ["--frequency-ghz=60"], "would be 30 dB weaker"),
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
