from tests.lab.importer.samples import ENDS, LINK_ROWS, SITE_ROWS, ends, workbook


def test_sheets_that_are_hidden_or_unknown_are_skipped_by_name(imported):
    old = [("from", "to"), ("quay", "loft")]
    book = workbook(["Old"], Sites=SITE_ROWS, Links=LINK_ROWS, Old=old, Costs=[("item", "price")])
    data, said = imported(book)
    assert ends(data) == ENDS
    assert "the hidden sheet 'Old' and the sheet 'Costs'" in said


def test_errors_and_formulas_without_a_value_are_named_by_sheet_and_row(refused):
    error = refused(workbook(L=[("from", "to", "snr"), (1, 2, "#N/A"), (), (2, 3, "=1+1")]))
    assert "sheet 'L': row 2, column 'snr': '#N/A' is a spreadsheet's error" in error
    assert "row 4, column 'snr': '#FORMULA?' is a formula with no value" in error


def test_a_row_that_ends_early_is_no_remark_but_a_footnote_is(imported):
    sites = [("id", "role"), (1, "donor"), (2.0,)]
    links = [("from", "to"), (1.0, 2), ("Source: a survey",)]
    assert ends(imported(workbook(S=sites, L=links))[0]) == {"12", "21"}
