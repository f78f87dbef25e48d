import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from multanova import InputError, MultanovaWarning, datasets
from multanova.rbase.files import read_excel

CHEESE = datasets.load_cheese()


def workbook(merged=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(list(row))
    for block in merged:
        page.merge_cells(block)
    book.save(file)
    return io.BytesIO(file.getvalue())


def rows_of(table):
    return [table.columns, *table.to_numpy(object)]


@pytest.mark.parametrize("name", ["TVbo", "cheese", "fish_pudding"])
def test_the_shipped_tables(name, tmp_path):
    table = pd.read_csv(datasets._shipped(f"{name}.csv"))
    table.to_excel(tmp_path / "table.xlsx", index=False, startrow=1, startcol=2)
    assert_frame_equal(read_excel(tmp_path / "table.xlsx"), table, check_dtype=False, check_exact=True)


def test_a_sheet_as_people_lay_it_out():
    header, *body = rows_of(CHEESE)
    units = [None, None, "%", "%", "ml/l", "°C", "%"]
    rows = [["Cheese trial"], [], header, units, *body[:5], [], *body[5:], [], ["Measured by AB"]]
    with pytest.warns(
        MultanovaWarning, match="sheet='data'.*skip=2.*'Measured by AB'.*row 4 left out as a row of units"
    ):
        read = read_excel(workbook(["A1:G1"], notes=[["Read me"], ["See the next sheet"]], data=rows))
    assert_frame_equal(read, CHEESE, check_dtype=False)


def test_kinds_of_cell():
    day = datetime.datetime(2024, 2, 29)
    rows = [
        ["trt", "dry matter", "day", "ok", 400],
        ["None", 1.234, day, True, "7"],
        [None, "2,5", None, False, "#DIV/0!"],
    ]
    with pytest.warns(MultanovaWarning, match="#DIV/0!.*dec=','"):
        read = read_excel(workbook(data=rows))
    assert list(read) == ["trt", "dry.matter", "day", "ok", "X400"]
    assert (read.trt[0], read.trt.isna()[1]) == ("None", True)
    assert read["dry.matter"].tolist() == [1.234, 2.5]
    assert read.day.tolist() == [day, pd.NaT]
    assert read.ok.tolist() == [True, False]
    np.testing.assert_array_equal(read.X400, [7, np.nan])


def test_a_merged_label_belongs_to_each_of_its_rows():
    rows = [["judge", "y"], ["A", 1], [None, 2], ["B", 3], [None, 4]]
    with pytest.warns(MultanovaWarning, match="merged cells.*A2:A3"):
        assert read_excel(workbook(["A2:A3", "A4:A5"], data=rows)).judge.tolist() == list("AABB")


def test_sheets_by_name_and_position():
    sheets = {"first": [["a", "b"], [1, 2]], "second": [["a", "b"], [3, 4]]}
    assert read_excel(workbook(**sheets), "second").a[0] == 3
    with pytest.warns(MultanovaWarning, match="sheet='second', since positions count from 0"):
        assert read_excel(workbook(**sheets), 1).a[0] == 3


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        (workbook(data=[["a"], [1]]), {"sheet": "Data"}, "Did you mean 'data'"),
        (workbook(data=[["a"], [1]]), {"sheet": 1}, "position from 0"),
        (workbook(data=[["a"], [1]]), {"sep": ";"}, "no argument 'sep'"),
        (workbook(data=[["a", "b"], [1, "=A2*2"]]), {}, "never calculated, first in B2"),
        (workbook(data=[]), {}, "is empty"),
        (io.BytesIO(b"a,b\n1,2"), {}, "read_csv"),
        (io.BytesIO(b"\xd0\xcf\x11\xe0" + bytes(99)), {}, "old .xls"),
        (io.BytesIO(workbook(data=[["a"]]).getvalue()[:900]), {}, "damaged"),
    ],
)
def test_the_cause_is_named(file, options, message):
    with pytest.raises(InputError, match=message):
        read_excel(file, **options)


def test_a_broken_link_to_a_drawing_and_a_wrong_size_do_no_harm():
    """R's openxlsx writes both."""
    source, file = zipfile.ZipFile(workbook(data=rows_of(CHEESE))), io.BytesIO()
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/drawing"
    with zipfile.ZipFile(file, "w") as changed:
        for name in source.namelist():
            changed.writestr(name, source.read(name).replace(b'ref="A1:G25"', b'ref="A1"'))
        changed.writestr(
            "xl/worksheets/_rels/sheet1.xml.rels",
            '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
            f'<Relationship Id="rId1" Type="{kind}" Target="../drawings/drawing1.xml"/></Relationships>',
        )
    assert_frame_equal(read_excel(io.BytesIO(file.getvalue())), CHEESE, check_dtype=False)


def test_the_ambiguous_cell_is_the_typed_one():
    with pytest.raises(InputError, match="'1,500' in row 3"):
        read_excel(workbook(data=[["g", "y"], ["a", 1.234], ["b", "1,500"]]))
