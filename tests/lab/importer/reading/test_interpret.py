"""Columns, units and roles: what is guessed, and the flags that override it."""

import pytest

from tests.lab.importer.samples import ends

DONOR = ["--donor", "a"]


def roles(data):
    return [node["role"] for node in data["nodes"]]


def test_the_reading_gives_columns_units_ranges_and_what_was_skipped(imported):
    _, said = imported(
        "Plan\nfrom;to;Span\n;;km\na;b;0,2\nb;c;1,5\n",
        options=[*DONOR, "--column", "distance=span"],
    )
    assert (
        "Read in0 as a table with semicolons: 2 links (from, to, distance='Span' 0.2 to 1.5 km); "
        "skipped 1 line above the header and a row of units."
    ) in said


@pytest.mark.parametrize(
    ("heading", "flags", "metres"),
    [
        ("Length (ft)", [], 61),
        ("distance_meters", [], 200),
        ("distance_m", ["--unit", "distance=feet"], 61),
        ("Hop [ft]", ["--column", "distance=hop ft"], 61),
        ("distance", ["--column", "distance="], 100),
    ],
)
def test_a_unit_comes_from_the_heading_or_a_flag(imported, heading, flags, metres):
    data, _ = imported(f"from,to,{heading}\na,b,200\n", options=DONOR + flags)
    assert data["links"][0]["distance_m"] == metres


def test_columns_in_another_language_can_be_named(imported, refused):
    table = "Ort,Art,Ost,Nord,Bedarf\na,Kern,0,0,\nb,Kunde,0.1,0,50\n"
    assert "--column FIELD=NAME" in refused(table)
    flags = [f"--column={c}" for c in ("name=Ort", "role=Art", "x=Ost", "y=Nord", "rate=Bedarf")]
    flags += ["--role=Kern=donor", "--role=kunde=UE", "--unit=position=km"]
    assert "--unit rate=" in refused(table, options=flags)
    data, _ = imported(table, options=[*flags, "--unit=rate=Mb/s"])
    assert data["nodes"][1] == {"name": "b", "role": "ue", "position_m": [100, 0]}
    assert data["flows"][0]["rate_gbps"] == 0.05


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--column=snr=sinnr", "no column is named 'sinnr'; did you mean 'sinr'?"),
        ("--column=distanse=x", "did you mean 'distance'?"),
        ("--unit=km", "QUANTITY=UNIT"),
        ("--unit=distance=furlong", "'furlong' is not known"),
        ("--encoding=zip", "'zip' is not known"),
    ],
)
def test_a_flag_that_fits_nothing_is_refused(refused, flag, message):
    assert message in refused("from,to,sinr\na,b,9\n", options=[*DONOR, flag])


def test_roles_come_from_the_column_that_holds_them(imported):
    data, said = imported("name,kind,class,x,y\na,mast,POP,0,0\nb,wall,CN,90,0\n")
    assert roles(data) == ["donor", "ue"]
    assert "'kind', which holds no roles" in said


def test_roles_that_are_only_partly_known_are_all_named(refused):
    error = refused("name,type,x,y\na,POP,0,0\nb,mast,90,0\nc,wall,9,50\n")
    assert "line 3, column 'type': 'mast'" in error
    assert "line 4, column 'type': 'wall'" in error


def test_with_no_donor_the_error_lists_the_unused_columns(refused):
    assert "were not used: tier;" in refused("name,tier,x,y\na,1,0,0\nb,2,90,0\n")


def test_sites_without_names_stay_apart_even_at_one_place(imported):
    data, _ = imported("role,x,y\ndonor,0,0\nue,90,0\nue,90,0\n")
    assert ends(data) == {"site-1site-2", "site-1site-3"}


def test_the_error_cells_of_all_files_make_one_error(refused):
    error = refused("name,role,x,y\na,#NAME?,0,#WERT!\n", "from,to,snr\na,#REF!,#N/A\na,b,n/a\n")
    assert all(cell in error for cell in ("#NAME?", "#WERT!", "in1: line 2", "#REF!", "#N/A"))
    assert "line 3" not in error
