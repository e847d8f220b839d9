from tests.lab.importer.samples import ends


def table(pairs):
    return "from,to\n" + "".join(f"{a},{b}\n" for a, b in pairs.split())


def test_one_pair_listed_twice_does_not_make_a_list_of_pairs_directed(imported):
    file = table("ab cb dc ed de")
    data, said = imported(file, options=["--donor=a"])
    assert len(data["links"]) == 8
    assert "list e - d in both directions" in said
    assert ends(imported(file, options=["--donor=a", "--direction=listed"])[0]) == {"ab"}


def test_a_directed_list_stays_so_and_names_the_sites_that_it_cuts_off(imported):
    data, said = imported(table("ab ba bc cb cd dc ed"), options=["--donor=a"])
    assert len(data["nodes"]) == 4
    assert "no donor reaches 1 site (e) that way. --direction both" in said


def test_two_likely_readings_that_differ_are_refused(refused):
    assert "--direction both or --direction listed" in refused(
        table("ab ba cb"), options=["--donor=a"]
    )


def test_both_ways_keeps_what_each_listed_direction_says(imported):
    file = "from,to,snr\na,b,20\nb,a,5\nc,b,9\n"
    data, _ = imported(file, options=["--donor=a", "--direction=both"])
    snr_db = {link["from"] + link["to"]: link["snr_db"] for link in data["links"]}
    assert snr_db == {"ab": 20, "ba": 5, "cb": 9, "bc": 9}
