import json


def names(data):
    return [node["name"] for node in data["nodes"]]


def test_rows_of_dashes_and_of_totals_are_no_sites(imported):
    data, said = imported("name,role,x,y\n,,-,[-]\nTotal,donor,0,0\nb,relay,90,0\nTotal,,90,0\n")
    assert names(data) == ["Total", "b"]
    assert "as remarks: 5" in said


def test_three_decimals_after_a_comma_are_no_thousands_in_degrees(imported, refused):
    data, _ = imported("name;role;lon;lat\na;pop;10,000;60,000\nb;dn;10,002;60,001\n")
    assert data["nodes"][1]["position_m"] == [111.6, 111.4]
    assert "thousands separator" in refused("from;to;distance\na;b;1 200,5\n")


def test_a_json_list_is_a_table_and_a_pair_in_it_two_columns(imported, refused):
    sites = json.dumps([{"id": i, "at": [10 + i / 500, 60]} for i in range(2)])
    assert "'id', 'at_1' and 'at_2'" in refused(sites)
    data, _ = imported(sites, options=["--donor=0", "--column=lon=at_1", "--column=lat=at_2"])
    assert data["nodes"][1] == {"name": "1", "role": "relay", "position_m": [111.6, 0]}
