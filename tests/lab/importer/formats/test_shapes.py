"""Points and lines, as GeoJSON and KML give them."""

from tests.lab.importer.samples import ENDS, KML, LINES, POINTS, SITES, ends, feature, geojson


def test_a_line_through_a_site_stops_there_and_may_be_in_another_file(imported):
    line = feature("LineString", [SITES[0][2:], (10.001, 60.002), SITES[1][2:], SITES[2][2:]])
    assert ends(imported(geojson(*POINTS), geojson(line))[0]) == ENDS


def test_the_ends_that_a_line_names_come_before_where_it_is_drawn(imported):
    line = feature("LineString", [SITES[0][2:], SITES[1][2:]], source="quay", target="loft")
    assert ends(imported(geojson(*POINTS, line))[0]) == {"quayloft"}


def test_lines_that_end_at_no_site_are_all_named(imported, refused):
    strays = [feature("LineString", [SITES[0][2:], (10.01 + i, 60)]) for i in range(2)]
    file = geojson(*POINTS, *LINES, *strays)
    assert "feature 6 and feature 7: a line ends over 30 m from every site" in refused(file)
    assert ends(imported(file, options=["--skip-strays"])[0]) == ENDS


def test_lines_alone_get_sites_at_their_ends(imported):
    data, _ = imported(geojson(*LINES), options=["--donor", "site-1"])
    assert (len(data["nodes"]), len(data["links"])) == (3, 4)


def test_points_without_names_or_with_one_name_stay_apart(imported):
    names = ["site-2", None, None, "pole", "pole"]
    points = [feature("Point", [10 + i / 1000, 60], name=name) for i, name in enumerate(names)]
    data, _ = imported(geojson(*points), options=["--donor", "site-2"])
    expected = ["site-2", "site-2+", "site-3", "pole (1)", "pole (2)"]
    assert [node["name"] for node in data["nodes"]] == expected


def test_coordinates_that_are_no_degrees_are_refused(refused):
    assert "EPSG::3857" in refused(geojson(*POINTS, crs={"properties": {"name": "EPSG::3857"}}))
    assert "feature 1: the coordinates are no" in refused(geojson(feature("Point", [5e5, 4e6])))


def test_a_kml_altitude_counts_only_off_the_ground(imported):
    raised = KML.replace("<Point>", "<Point><altitudeMode>relativeToGround</altitudeMode>")
    data, said = imported(raised)
    assert data["nodes"][1]["position_m"] == [0, 0, 7]
    assert "skipped 1 other placemark" in said
