"""One reader a format. Each turns a file into layers of sites, links or MCS rows."""
