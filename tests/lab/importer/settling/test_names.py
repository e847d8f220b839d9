from tests.lab.importer.samples import ends

SITES = "id,role,x,y\n10,donor,0,0\n11,relay,80,0\n"


def test_links_to_unlisted_sites_are_all_named_or_left_out_when_asked(imported, refused):
    links = "from,to\n10,11\n11,110\n7,10\n"
    error = refused(SITES, links)
    assert "line 3 and line 4: no site is named '110' and '7'" in error
    assert "did you mean" not in refused(SITES, "from,to\n10,110\n")
    data, said = imported(SITES, links, options=["--skip-strays"])
    assert ends(data) == {"1011", "1110"}
    assert "Left out 2 links" in said


def test_an_id_that_two_sites_share_joins_neither(refused):
    sites = "id,name,role\n1,a,donor\n2,b,relay\n2,c,relay\n"
    assert "ids that several sites have: '2'" in refused(sites, "from,to\n1,2\n")
