"""The table reader gives the clean file's values, or says what stands in the way."""

import codecs
import math
import random
import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

from salmonopt.errors import InputError
from salmonopt.inputs import layout, tables, workbooks
from salmonopt.inputs.numerals import readings
from salmonopt.inputs.tables import read_table
from salmonopt.inputs.text import read_text

CLEAN = "river,year,kg\nÅrøyelva,2020,1234.5\nLærdal,2021,0.25\nØrsta,2022,\n"
NORDIC = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, *expected, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, expected, **options)

    return read


def workbook(tmp_path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    return book, tmp_path / "t.xlsx"


def assert_clean(sheet):
    assert sheet.texts("river") == ["Årøyelva", "Lærdal", "Ørsta"]
    assert sheet.texts("year") == ["2020", "2021", "2022"]
    np.testing.assert_array_equal(sheet.numbers("kg"), [1234.5, 0.25, math.nan])


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
ENCODINGS += ["cp1252", "cp850", "cp865", "mac_roman"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_newlines(read, encoding, newline):
    sheet = read(CLEAN.replace("\n", newline).encode(encoding))
    assert_clean(sheet)
    assert read_text(sheet.path, 1000) == CLEAN
    assert bool(sheet.notes) == (not encoding.startswith("utf"))


def test_windows_text_pasted_into_utf8(read):
    assert_clean(read(CLEAN.encode().replace("ø".encode(), "ø".encode("cp1252"))))


FORMS = {
    "semicolons and decimal commas": NORDIC,
    "tabs": CLEAN.replace(",", "\t"),
    "declared separator": "sep=;\n" + NORDIC,
    "spaces after commas": CLEAN.replace(",", ", "),
    "thousands comma": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands point": NORDIC.replace("1234,5", "1.234,5"),
    "thousands space": NORDIC.replace("1234,5", "1\xa0234,5"),
    "title": "Catches, by river\n\n" + NORDIC,
    "padded title": "Catches;;\n;;\n" + NORDIC,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "capitals": CLEAN.replace("river,year,kg", " RIVER ,Year,KG"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "footnote": CLEAN + "\nSource: made up, for a test\n",
    "total": CLEAN + "Total,,1234.75\n",
    "comment": CLEAN.replace("Lærdal", "# checked\nLærdal"),
    "row names": ",river,year,kg\n0,Årøyelva,2020,1234.5\n1,Lærdal,2021,0.25\n2,Ørsta,2022,\n",
    **{f"missing as {sign}": CLEAN[:-1] + sign for sign in ("NA", ":", "..", "#N/A", "NaN")},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("expected", [(), ("river", "kg")])
def test_forms_of_one_table(read, form, expected):
    assert_clean(read(FORMS[form], *expected))


COUNTS = "year,spawners,recruits\n2001,1000,3100\n2002,2500,4900\n"
NOTES = [
    ",Counts after 2004 come from the new weir,",
    ",,Preliminary",
    ",,,,Beside the table",
    ",Counts in 2004, and later, are from the weir",
    ",Source:,The county",
    "a,Counted from the air,",
    ",* 2002 is preliminary,\n,,Revised in May 2003",
]


@pytest.mark.parametrize("gap", ["", ",,\n"])
@pytest.mark.parametrize("note", NOTES)
def test_a_note_under_the_table_may_sit_in_any_column(read, gap, note):
    sheet = read(COUNTS + gap + note, "spawners")
    assert sheet.numbers("spawners").tolist() == [1000, 2500]
    assert "a note below the table" in sheet.notes[-1]


@pytest.mark.parametrize("gap", ["", ",,\n"])
@pytest.mark.parametrize(
    "row",
    [
        "2003,12O0,4100",
        ",12O0,",
        ",785 fish,",
        ",#DIV/0!,",
        "2003,no count was made,",
        ",l2OO,4I",
        ",*1200,",
    ],
)
def test_a_mistyped_last_row_is_no_note(read, gap, row):
    with pytest.raises(InputError, match="column 'spawners'.*is not a number"):
        read(COUNTS + gap + row, "spawners").numbers("spawners")


def test_summaries_in_place_of_years_are_left_out(read):
    sheet = read(COUNTS + "\n2001-2002 average,1750,4000\nMax.,2500,4900\n,Weir counts,\n")
    assert sheet.numbers("spawners").tolist() == [1000, 2500]
    assert "2 rows (5, 6): a summary" in sheet.notes[-1]


@pytest.mark.parametrize(
    "row", ["Mean,0.5,uniform", ",,uniform", "Heavy lice and one rate,,uniform", "Birch,high,"]
)
def test_a_last_row_of_names_and_choices_is_data(read, row):
    assert len(read(f"scenario,lice,regime\nNone,0,selective\n{row}\n")) == 2


@pytest.mark.parametrize("expected", [(), ("spawners",)])
@pytest.mark.parametrize("units", [",fish,fish", "yyyy,(1000 fish),'000", "-,eggs/m2,%", ",-,-"])
def test_a_row_of_units_is_left_out_and_quoted(read, units, expected):
    sheet = read(COUNTS.replace("\n", f"\n{units}\n", 1), *expected)
    assert sheet.numbers("spawners").tolist() == [1000, 2500]
    assert "row 2: units" in sheet.notes[0] and units.split(",")[1] in sheet.notes[0]


@pytest.mark.parametrize("first", ["Alder,unknown", ",785 kg", ",1OOO", "Alder,-"])
def test_a_mistyped_first_row_is_no_row_of_units(read, first):
    with pytest.raises(InputError, match="row 2, column 'kg'"):
        read(f"river,kg\n{first}\nBirch,5\n", "kg").numbers("kg")


def test_rows_left_out_are_counted_and_rows_keep_their_numbers(read):
    sheet = read("Title\n\na,b\n1,2\n\n\n3,x\na,b\nSum,5\n", "a")
    assert sheet.row_numbers == [4, 7]
    notes = " ".join(sheet.notes)
    for part in ("row 1: above", "2 rows (5, 6): empty", "row 8: a repeat", "row 9: a total"):
        assert part in notes
    with pytest.raises(InputError, match=r"t\.csv, row 7, column 'b': 'x' is not a number"):
        sheet.numbers("B")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a,b\n1.234,1\n", 1.234),
        ("a;b\n1,234;0,5\n", 1.234),
        ("a;b\n1,234;0.5\n", 1234),
        ("a;b\n1.234;0,5\n", 1234),
        ("a;b\n1.234;0.5\n", 1.234),
        ('a,b\n"1,234",0.5\n', 1234),
        ("a;b\n1.234;1.234.567\n", 1234),
        ("a;b\n1,234;12.5\n2,5;13.5\n", 1.234),
        ("a;b\n0,234;1\n", 0.234),
    ],
)
def test_the_file_settles_the_decimal_mark(read, text, value):
    assert read(text).numbers("a")[0] == value


@pytest.mark.parametrize(
    "text",
    ["a;b\n1,234;1\n", "a\tb\n1.234\t1\n", 'a,b\n"1,234",1\n', "a;b;c\n1,234;0,5;0.5\n"],
)
def test_an_open_decimal_mark_is_refused_until_given(read, text):
    with pytest.raises(InputError, match=r"row 2, column 'a'.*ambiguous.*--decimal"):
        read(text).numbers("a")
    point, comma = (read(text, decimal=mark).numbers("a")[0] for mark in ("point", ","))
    assert (point, comma) == ((1.234, 1234) if "1.234" in text else (1234, 1.234))


@pytest.mark.parametrize("marks", [",.", ".,", " ,", " .", "'."])
def test_grouped_numbers(marks):
    draw = random.Random(0).randint
    sizes = [k for n in range(13) for k in (10**n - 1, 10**n, draw(0, 10**n), draw(0, 10**n))]
    for hundredths in [*sizes, *(-size for size in sizes)]:
        text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
        assert readings(text) == {marks[1]: hundredths / 100}


def test_percent_signs(read):
    sheet = read("a;b\n45 %;1\n2,5%;1\n")
    assert sheet.numbers("a").tolist() == [0.45, 0.025]
    assert sheet.numbers("a", in_percent=True).tolist() == [45, 2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of data"),
        ("a,b\n1,5,2\n", "row 2: 3 cells, but the header has 2"),
        ('a,b\n1,2\n"3,4\n5,6\n', "row 3: a double quote is not closed"),
        ("a,a\n1,2\n", "2 columns called 'a'"),
        ("aa,b\n1,2\n", "no column 'a'. Did you mean 'aa'"),
        ("a,b\n-,2\n", "zero or missing"),
        ("a,b\n1e999,2\n", "too large"),
        ("a,b\ninf,2\n", "not a number"),
        ("a,b\n1_0,2\n", "not a number"),
        ("a;b\n1,23,4;2\n", "not a number"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (codecs.BOM_UTF16_LE + b"a\0b", "damaged"),
        (b"PK\x03\x04broken", "not an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0old", "Save it as .xlsx"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "a").numbers("a")


def test_files_that_are_not_there(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_text(tmp_path / "absent", 10)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 10)


@pytest.mark.parametrize(
    ("module", "limit"),
    [(tables, "MAX_BYTES"), (layout, "MAX_ROWS"), (layout, "MAX_COLUMNS"), (layout, "MAX_CELLS")],
)
def test_size_limits(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="too large"):
        read(CLEAN)


def test_workbook_with_a_cover_sheet_and_numbers_as_text(tmp_path):
    rows = [["Catches"], [], [None, "River", "year", "kg"], [None, "Årøyelva", 2020, "1 234,5"]]
    rows += [[None, "Lærdal", 2021.0, 0.25], [None, "Ørsta", "2022"]]
    _, path = workbook(tmp_path, About=[["x", "y"], [1, 2]], Data=rows)
    sheet = read_table(path, ["river"])
    assert_clean(sheet)
    assert sheet.where(0, "river").endswith("sheet 'Data', row 4, column 'River'")
    assert read_table(path, sheet="about").columns == ["x", "y"]
    assert "not 'Data'" in read_table(path).notes[0]
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read_table(path, sheet="Dta")


def test_workbook_percentages_and_formulas(tmp_path):
    book, path = workbook(tmp_path, Data=[["share", "sum"], [0.25, "=1+1"]])
    book["Data"]["A2"].number_format = "0%"
    book.save(path)
    sheet = read_table(path)
    assert (sheet.numbers("share")[0], sheet.numbers("share", in_percent=True)[0]) == (0.25, 25)
    with pytest.raises(InputError, match="formula with no saved result"):
        sheet.numbers("sum")
    saved = tmp_path / "saved.xlsx"
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</f>", b"</f><v>2</v>"))
    assert read_table(saved).numbers("sum")[0] == 2


def test_workbook_that_unpacks_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked"):
        read_table(workbook(tmp_path, Data=[["a"], [1]])[1])
