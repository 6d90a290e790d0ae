"""Data files as people save them. All data here are synthetic."""

import json
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import fracx
from fracx_plugins.analyses.fit._data import Observations, read_data

MODEL = fracx.Model({"x": "-k*x", "y": "k*x", "z": "0"}, {"k": 1}, {"x": 1, "y": 1, "z": 1})
CLEAN = "time,x,y\n10,1030.5,4.25\n11,47.2,\n13.5,12070.25,-9.8\n"
TIMES = [0, 1, 3.5]
VALUES = [[1030.5, 4.25], [47.2, np.nan], [12070.25, -9.8]]
COMMAS = "time;x;y\n10;1.030,5;4,25\n11;47,2;\n13,5;12\u00a0070,25;-9,8\n"


@pytest.fixture
def read(tmp_path):
    def read(data, columns=None, model=MODEL, positive=False):
        if isinstance(data, str | bytes):
            path = tmp_path / "data.csv"
            path.write_bytes(data.encode() if isinstance(data, str) else data)
            data = path
        options = read_data(data, columns or {}, model, positive)
        stored = json.loads(json.dumps(options, allow_nan=False))
        assert read_data(*stored, model, positive) == options
        return Observations.of(*options)

    return read


def assert_clean(found):
    assert found.series == ("x", "y")
    np.testing.assert_array_equal(found.times, TIMES)
    np.testing.assert_array_equal(found.values, VALUES)


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "comments": '# states: x, y, z\n# a 5" net\n' + CLEAN.replace("\n11", "\n# moved, 1, 2\n11"),
    "title that names states": "Counts of x and y and z over time\n\n" + CLEAN,
    "export details": "x,30\nyear,2024\n\n" + CLEAN,
    "commented header": "# synthetic\n# " + CLEAN,
    "spaces between columns": "# time x y\n10  1030.5 4.25\n11 47.2 NA\n 13.5 12070.25 -9.8\n",
    "names": CLEAN.replace("time,x,y", " Time (d) , X ,Y [mg]"),
    "units row": CLEAN.replace("y\n", "y\ndays,mg/L,x\n"),
    "decimal commas": COMMAS,
    "legacy code page": ("Größen\n" + COMMAS).encode("cp1252"),
    "separator line": "sep=;\n" + COMMAS,
    "thousands commas": CLEAN.replace("1030.5", '"1,030.5"').replace("12070", "12'070"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "NA": CLEAN.replace("47.2,", "47.2,NA"),
    "short row": CLEAN.replace("47.2,", "47.2"),
    "typeset minus": CLEAN.replace("-", "−"),
    "unsorted": "time,x,y\n13.5,12070.25,-9.8\n10,1030.5,4.25\n11,47.2,\n",
    "note at the end": CLEAN + "\nSource: made up, for this test\n",
    "row numbers": ",Zeit,x,y\n0,10,1030.5,4.25\n1,11,47.2,\n2,13.5,12070.25,-9.8\n",
    "other columns": "n,y,x,z,Zeit\n5,4.25,1030.5,,10\n2,,47.2,,11\n7,-9.8,12070.25,,13.5\n",
}


@pytest.mark.parametrize("how", SAVED)
def test_a_saved_file_reads_as_the_clean_one(read, how):
    assert_clean(read(SAVED[how]))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Lièvre", "cp1252"), ("Zając", "cp1250"), ("Заяц", "cp1251"), ("野兎", "cp932")],
)
def test_a_name_in_a_legacy_code_page(read, name, encoding):
    assert_clean(read(CLEAN.replace("x", name).encode(encoding), {"x": name}))


def test_a_name_that_nobody_asks_for_keeps_its_letters(tmp_path):
    (path := tmp_path / "data.csv").write_bytes(CLEAN.replace("time", "Время").encode("cp1251"))
    assert read_data(path, {}, MODEL, False)[1]["t"] == "Время"


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on x"])
    sheet = book.create_sheet("counts")
    rows = [[date(2020, 2, 28), 1030.5, "4,25"], [date(2020, 2, 29), 47.2, "#N/A"]]
    for row in (["Synthetic"], [], ["Date", "X", "Y"], *rows):
        sheet.append(row)
    sheet.append([datetime(2020, 3, 2, 12), 12070.25, -9.8])
    book.save(path := tmp_path / "data.xlsx")
    assert_clean(read(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(fracx.InputError, match="sheet counts Copy has these columns too"):
        read(path)
    del book["counts Copy"]
    sheet["B5"] = "=B4*2"
    book.save(path)
    with pytest.raises(fracx.InputError, match=r"row 5, column 'X'.*no stored value"):
        read(path)


def test_python_objects(read):
    frame = pd.DataFrame(VALUES, columns=["x", "y"])
    dates = pd.Timestamp("2020-02-28") + pd.to_timedelta(TIMES, "D")
    solution = xr.DataArray(VALUES, {"time": TIMES, "state": ["x", "y"]}, name="trajectory")
    for data in (
        frame.assign(t=TIMES),
        frame.assign(t=TIMES).convert_dtypes().iloc[::-1],
        frame.assign(t=pd.to_timedelta(TIMES, "D")),
        frame.set_axis(TIMES),
        frame.set_axis(dates),
        frame.set_axis(dates.tz_localize("UTC").rename("when")).to_xarray(),
        solution,
        solution.to_dataset().assign(status="ok"),
        {"t": np.array(TIMES), "x": frame.x, "y": [4.25, None, -9.8]},
    ):
        assert_clean(read(data))
    with pytest.raises(fracx.InputError, match="no column holds the times"):
        read(frame)
    with pytest.raises(fracx.InputError, match="needs one, along the times"):
        read(solution.expand_dims(order=[0.8, 0.9]))


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-01-31", "2024-02-01", "2024-03-01"),
        ("31/01/2024", "01/02/2024", "01/03/2024"),
        ("1/31/2024", "2/1/2024", "3/1/2024"),
        ("1/31/24", "2/1/24", "3/1/24"),
        ("31.01.2024", "1.2.2024", "1.3.24"),
        ("31 Jan 2024", "1 February 2024", "1-Mar-24"),
        ("20240131", "20240201", "20240301"),
        ("2024-01-31T01:00+01:00", "2024-02-01T00:00Z", "2024-03-01T02:00+02:00"),
    ],
)
def test_dates_count_in_days(read, dates):
    found = read("date,x\n" + "".join(f"{day},1\n" for day in dates))
    assert found.times.tolist() == [0, 1, 30]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("t,x\n0,1.234\n1,5\n2,7\n", [1.234, 5, 7]),
        ('t,x\n0,"1,234"\n1,5\n2,7\n', [1234, 5, 7]),
        ("t;x\n0;1,234\n1;5,678\n", [1.234, 5.678]),
        ("t;x\n0;1.234\n1;567\n2;89\n", [1234, 567, 89]),
        ("t;x\n0;1.234\n0.5;5.678\n", [1.234, 5.678]),
        ("t\tx\n0\t1.234\n1\t5.678\n", [1.234, 5.678]),
        ("t\tx\n0\t1,234\n1\t0,678\n", [1.234, 0.678]),
        ("t\tx\n0\t1.234\n1\t1.234.567\n", [1234, 1234567]),
    ],
)
def test_three_digits_after_a_mark(read, text, values):
    assert read(text).values[:, 0].tolist() == values


def test_repeated_times_read_alike_in_any_order(read):
    for text in ("t,x\n0,1\n1,3\n1,2\n", "t,x\n1,2\n1,3\n0,1\n"):
        found = read(text)
        assert (found.times.tolist(), found.values[:, 0].tolist()) == ([0, 1, 1], [1, 2, 3])


def test_a_first_row_without_values_still_sets_the_origin(read):
    assert read("t,x\n5,\n6,2\n8,3\n").times.tolist() == [0, 1, 3]


def test_names_that_differ_only_in_case(read):
    model = fracx.Model({"T": "0", "S": "0", "s": "0"}, initial={"T": 1, "S": 1, "s": 1})
    found = read("t,s\n0,5\n1,6\n", model=model)
    assert (found.series, found.times.tolist()) == (("s",), [0, 1])


def test_a_first_name_that_looks_like_a_comment(read):
    assert read("% ill,day\n5,0\n6,2\n", {"x": "% ill"}).values.tolist() == [[5], [6]]


def test_columns_rename_swap_and_leave_out(read):
    assert read(CLEAN, {"y": "x", "x": "y"}).values[0].tolist() == [4.25, 1030.5]
    assert read(CLEAN, {"x": None}).series == ("y",)
    assert read(CLEAN, {"x + z": "x"}).series == ("y", "x + z")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,x\n01/02/2024,1\n01/03/2024,2\n", "row 2, column 'date'.*day or the month"),
        ("Tag,x\n01/02/2024,1\n01/03/2024,2\n", "row 2, column 'Tag'.*day or the month"),
        ("date,x\n13/02/2024,1\n02/14/2024,2\n", "row 3, column 'date'.*another order"),
        ("date,x\n2024-01-01,1\n2024-13-02,2\n", "row 3, column 'date'.*not a date"),
        ("date,x\n1/13/60,1\n1/13/75,2\n", "row 2, column 'date'.*century"),
        ("t;x\n0;1.234\n1;5.678\n", "row 2, column 'x'.*1.234 or 1234"),
        ("t\tx\n0\t1,234\n1\t5,678\n", "row 2, column 'x'.*1.234 or 1234"),
        ("t;x\n0;1,5\n1;2.5\n", "row 3, column 'x'.*decimal mark"),
        ("# title\n\nt,x\n0,1\n1,0\n", "row 5, column 'x'.*no logarithm"),
        ("t,x\n0,1\n1,<5\n", "row 3, column 'x': '<5' is not a finite number"),
        ("date,x\n2024-02-30,\n2024-03-02,2\n", "row 2, column 'date'"),
        ("t,x\n0,1\n1,10²\n", "row 3, column 'x'.*not a finite number"),
        ("t,x\n0,1\n1,1e999\n", "row 3, column 'x'.*not a finite number"),
        ("t,x\n0,1\n,2\n3,3\n", "row 3, column 't'.*Give it a time"),
        ("t,x\n0,1\n1,2\nTotal,3\n", "row 4, column 't': 'Total'"),
        ("t,x\n0,1\n1,2\nt,x\n0,3\n", "row 4, column 'x'"),
        ("t,x,y\n0,1,2\n1,1,234,5\n", "row 3: it has 4 cells"),
        ('t,x,note\n0,1,\n1,2,"wet\n2,3,\n', "row 3: a quotation mark"),
        ("t,x,x\n0,1,2\n1,2,3\n", "columns 2 and 3"),
        ("year,month,x\n2020,1,1\n2020,2,2\n", "which column holds the times"),
        ("t,a,b\n0,1,2\n1,2,3\n", r"none of the columns \(t, a, b\)"),
        ("0,1\n1,2\n", "no header"),
        ("t,x\n", "no rows"),
        ("t,x\n3,1\n3,2\n", "the only time"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a CSV"),
        (b"PK\x03\x04broken", "not an xlsx"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(read, text, message):
    with pytest.raises(fracx.InputError, match=message):
        read(text, positive=True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": "tme"}, "no column 'tme'. Did you mean 'time'"),
        ({"Hare": "x"}, r"Write \{x:Hare\}"),
        ({"x + w": "time"}, "unknown name 'w'"),
        ({"k": "y"}, "no state in it"),
        ({"x": "y", "z": "y"}, "given twice"),
    ],
)
def test_bad_columns_are_refused(read, columns, message):
    with pytest.raises(fracx.InputError, match=message):
        read(CLEAN, columns)
