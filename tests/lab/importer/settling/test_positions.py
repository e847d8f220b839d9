import pytest

SITES = "name,role,x,y\na,donor,0,0\nb,relay,{},0\n"


@pytest.mark.parametrize(
    ("files", "unit"),
    [
        (["from,to,dist\na,b,2.5\nb,c,0.6\n"], "km"),
        (["from,to,distance_m\na,b,0.25\n"], "km"),
        ([SITES.format(12_000), "from,to,length\na,b,12\n"], "km"),
        ([SITES.format(100), "from,to,length\na,b,328\n"], "ft"),
    ],
)
def test_distances_that_are_unlikely_metres_are_refused(refused, files, unit):
    assert f"--unit distance={unit}" in refused(*files, options=["--donor=a"])


def test_short_distances_are_metres_if_the_positions_or_the_user_say_so(imported):
    links = "from,to,length\na,b,6\n"
    assert "distance_m" not in imported(SITES.format(6), links)[0]["links"][0]
    data, _ = imported(links, options=["--donor=a", "--unit=distance=m"])
    assert data["links"][0]["distance_m"] == 6


def test_sites_far_from_the_rest_are_all_named_or_left_out_when_asked(imported, refused):
    sites = "name,role,lon,lat\na,pop,9,45\nb,dn,9,45.001\nc,dn,0,0\nd,dn,45,9\ne,dn,9.001,45\n"
    error = refused(sites)
    assert "'c' lies" in error
    assert "'d' lies" in error
    assert len(imported(sites, options=["--skip-strays"])[0]["nodes"]) == 3
