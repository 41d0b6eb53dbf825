"""Workbooks of every format, archives, data frames, and files that are not tables."""

import gzip
import io
import re
import uuid
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from forms import archive, workbook

import vesselslope as vs
from support import assert_same_cohort, messages, named, vessels
from vesselslope.reading.cells import _workbook

TABLE = vessels(3)
CLEAN = vs.read_cohort(TABLE)
CELLS = {
    (row, column): value
    for row, values in enumerate([list(TABLE), *TABLE.to_numpy().tolist()], start=3)
    for column, value in enumerate(values, start=2)
}
QFR_CELL = (9, 5)  # E9


def xlsx(cells, hidden=()):
    book = openpyxl.Workbook()
    for (row, column), value in cells.items():
        book.active.cell(row, column, value)
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save(file := io.BytesIO())
    return named(file.getvalue(), "book.xlsx")


def xls(cells, hidden=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for (row, column), value in cells.items():
        if value == "#DIV/0!":
            sheet.row(row - 1).set_cell_error(column - 1, value)
        else:
            is_formula = str(value).startswith("=")
            sheet.write(row - 1, column - 1, xlwt.Formula(value[1:]) if is_formula else value)
    for row in hidden:
        sheet.row(row - 1).hidden = True
    book.save(file := io.BytesIO())
    return named(file.getvalue(), "book.xls")


def ods_of(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Sheet">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": content,
    }
    return archive(members, "book.ods")


def ods_cell(value, repeats=1):
    kind = f'office:value-type="float" office:value="{value}"'
    if str(value).startswith("="):
        return f'<table:table-cell table:formula="of:{value}"/>'
    if value == "#DIV/0!":
        kind = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
    elif isinstance(value, str) and not value.isdecimal():
        kind = 'office:value-type="string"'
    kind += f' table:number-columns-repeated="{repeats}"'
    return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"


def ods(cells, hidden=()):
    gap = '<table:table-cell table:number-columns-repeated="{}"/>'
    gap_row = (
        f'<table:table-row table:number-rows-repeated="{{}}">{gap.format(9)}</table:table-row>'
    )
    by_row, rows, above = {}, "", 0
    for (row, column), value in sorted(cells.items()):
        by_row.setdefault(row, {})[column] = value
    for row, values in by_row.items():
        rows += gap_row.format(row - above - 1) * (row - above > 1)
        rows += f'<table:table-row table:visibility="{"filter" if row in hidden else "visible"}">'
        above, left = row, 0
        for column, value in values.items():
            rows += gap.format(column - left - 1) * (column - left > 1) + ods_cell(value)
            left = column
        rows += gap.format(1000) + "</table:table-row>"
    return ods_of(rows + gap_row.format(1_000_000))


def with_sheet_xml(file, change):
    with zipfile.ZipFile(file) as book:
        members = {name: book.read(name).decode() for name in book.namelist()}
    part = "xl/worksheets/sheet1.xml"
    return archive(members | {part: change(members[part])}, "book.xlsx")


every_format = pytest.mark.parametrize("save", [xlsx, xls, ods])


@every_format
def test_a_workbook_is_read_alone_or_from_an_archive(save):
    cohort = vs.read_cohort(file := save(CELLS))
    assert_same_cohort(cohort, CLEAN)
    assert {notice.kind for notice in cohort.notices} == {"read"}
    assert_same_cohort(vs.read_cohort(archive({file.name: file.getvalue()})), CLEAN)


@every_format
def test_hidden_rows_and_errors_are_named(save):
    cohort = vs.read_cohort(save(CELLS | {QFR_CELL: "#DIV/0!"}, hidden=[1, 6, 7]))
    assert "read like the others: rows 6, 7." in messages(cohort, "implausible")
    assert "'#DIV/0!' as not observed in 1 cell, the first at row 9" in messages(cohort)
    assert len(cohort.observations["qfr"].value) == len(TABLE) - 1


@pytest.mark.parametrize("save", [xlsx, ods])
def test_a_formula_with_no_saved_value_is_refused(save):
    with pytest.raises(vs.InputError, match="sheet 'Sheet', cell E9: the formula has no saved"):
        vs.read_cohort(save(CELLS | {QFR_CELL: "=1*1"}))


def test_an_old_workbook_s_empty_formulas_are_flagged():
    assert "first in cell E9" in messages(vs.read_cohort(xls(CELLS | {QFR_CELL: "=1*1"})))


def test_a_formula_is_read_once_calculated_but_not_from_a_placeholder():
    def saved(value):
        file = xlsx(CELLS | {QFR_CELL: "=1*1"})
        return with_sheet_xml(file, lambda xml: re.sub("</f><v ?/>", f"</f><v>{value}</v>", xml))

    assert_same_cohort(vs.read_cohort(saved(CELLS[QFR_CELL])), CLEAN)
    with pytest.raises(vs.InputError, match="cell E9: the formula has no saved value"):
        vs.read_cohort(saved(0))


def test_zero_padded_ids_in_an_open_document():
    numbered = {(row, 2): CELLS[row, 2][-3:] for row in range(4, len(TABLE) + 4)}
    assert vs.read_cohort(ods(CELLS | numbered)).ids == ["001", "002", "003"]


def test_sheets_with_prefixed_tags_and_no_cell_names():
    def change(xml):
        xml = re.sub(r' r="\w+"', "", xml).replace("xmlns=", "xmlns:x=")
        return re.sub(r"<(/?)(\w)", r"<\1x:\2", xml)

    assert_same_cohort(vs.read_cohort(with_sheet_xml(workbook({"a": TABLE}), change)), CLEAN)


LONG_ROW = f"<row>{'<c><v>1</v></c>' * 70_000}</row></sheetData>"
TOO_LARGE = {
    "far xlsx": (lambda: xlsx(CELLS | {(1_048_576, 16_384): 1}), "as far as XFD1048576"),
    "far xls": (lambda: xls(CELLS | {(65_536, 256): 1}), "as far as IV65536"),
    "far ods": (lambda: ods(CELLS | {(1_000_000, 1024): 1}), "as far as AMJ1000000"),
    "long xlsx": (
        lambda: with_sheet_xml(xlsx(CELLS), lambda xml: xml.replace("</sheetData>", LONG_ROW)),
        "60,000 columns",
    ),
    "long ods": (
        lambda: ods_of(f"<table:table-row>{ods_cell(1, 10**9)}</table:table-row>"),
        "60,000 columns",
    ),
    "repeated ods": (
        lambda: ods_of(
            '<table:table-row table:number-rows-repeated="1000000">'
            f"{ods_cell(1, 50)}</table:table-row>"
        ),
        "600,000,000 unpacked bytes",
    ),
}


@pytest.mark.parametrize("fault", TOO_LARGE)
def test_limits_apply_before_a_sheet_is_built(fault, monkeypatch):
    make, cause = TOO_LARGE[fault]
    # Only an XLSX can be opened without building its sheets.
    monkeypatch.setattr(_workbook, "_read" if "xlsx" in fault else "CalamineWorkbook", None)
    with pytest.raises(vs.InputError, match=cause):
        vs.read_cohort(make())


def test_far_cells_that_are_only_formatted_do_not_count():
    far = '<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    file = with_sheet_xml(xlsx(CELLS), lambda xml: xml.replace("</sheetData>", far))
    assert_same_cohort(vs.read_cohort(file), CLEAN)


def test_archives_made_on_windows_with_a_scanner_s_files():
    members = {
        f"export\\{vessel}\\qfr.csv": rows[["position_mm", "qfr"]].to_csv()
        for vessel, rows in TABLE.groupby("vessel_id")
    }
    others = {"export\\": "", "export\\._a.csv": "junk", "export\\raw.dat": bytes(range(256))}
    cohort = vs.read_cohort(archive(members | others))
    assert cohort.ids == CLEAN.ids
    assert "not read: 'export/raw.dat'" in messages(cohort)


@pytest.mark.parametrize("as_categories", [False, True])
@pytest.mark.parametrize(
    ("ids", "texts"),
    [
        (np.array([1234567890123.0, 7.0, 2.5]), ["1234567890123", "7", "2.5"]),
        ([uuid.UUID(int=n) for n in (1, 2, 3)], [str(uuid.UUID(int=n)) for n in (1, 2, 3)]),
        (pd.period_range("2020Q1", periods=3, freq="Q"), ["2020Q1", "2020Q2", "2020Q3"]),
        (np.array([1e15, "b", 3], object), ["1000000000000000", "b", "3"]),
    ],
)
def test_a_data_frame_s_ids_keep_their_plain_text(ids, texts, as_categories):
    column = pd.Series(ids).iloc[pd.factorize(TABLE.vessel_id)[0]].set_axis(TABLE.index)
    column = column.astype("category") if as_categories else column
    assert vs.read_cohort(TABLE.assign(vessel_id=column)).ids == texts


def stata():
    TABLE.to_stata(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.csv", b"$FL2@(#) IBM SPSS STATISTICS" + bytes(99), "an SPSS file.*Export > CSV"),
        ("a", stata(), "a Stata file.*export delimited"),
        ("a.txt", b"<stata_dta><header>", "a Stata file"),
        ("a.rds", gzip.compress(b"X\n\0\0\0\3" + np.arange(99).tobytes()), "an R .*write.csv"),
        ("a.rda", gzip.compress(b"RDX3\nX\n"), "an R data file"),
        ("a.vtk", "# vtk DataFile Version 4.2\n", "a VTK file.*vmtksurfacewriter"),
        ("a.vtp", '<?xml version="1.0"?>\n<VTKFile type="PolyData">', "a VTK file"),
        ("a.zip", archive({"trial.sav": "x"}).read(), "an SPSS file"),
    ],
    ids=range(8),
)
def test_other_programs_files_are_named_with_the_way_to_export_them(name, content, advice):
    with pytest.raises(vs.InputError, match=f"^{name}.*: this is {advice}"):
        vs.read_cohort(named(content, name))
