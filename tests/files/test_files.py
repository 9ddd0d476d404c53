import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import lundstats as ls

CLEAN = pd.DataFrame(
    {
        "y": [1, 2, 3, 1, 2, 3],
        "größe": [1.5, 2.25, -3.0, 1234.5, 0.125, np.nan],
        "city": ["Zürich", "São Paulo", "None", "a, b; c", "O'Neil", 'say "hi"'],
    }
)
TEXT = CLEAN.to_csv(index=False)
LINES = TEXT.splitlines()
VARIANTS = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "semicolons": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "declared": "sep=|\n" + CLEAN.to_csv(index=False, sep="|"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "blank rows": "\n" + TEXT.replace("\n", "\n\n,,\n"),
    "title": "A survey\n\n" + TEXT,
    "padded title": "A survey;;\n;;\n" + CLEAN.to_csv(index=False, sep=";", decimal=","),
    "spaces": " " + CLEAN.to_csv(index=False, sep="\t").replace("\t", " \t ").replace("\n", " \n"),
    "dot": CLEAN.to_csv(index=False, na_rep="."),
    "special missing": CLEAN.to_csv(index=False, na_rep=".a"),
    "thousands": TEXT.replace("1234.5", '"1,234.5"'),
    "saved index": CLEAN.to_csv(),
    "row numbers": "\n".join([LINES[0], *(f"{i},{line}" for i, line in enumerate(LINES[1:], 1))]),
    "trailing delimiters": TEXT.replace("\n", ",\n"),
    "decomposed accents": TEXT.replace("ü", "u\u0308"),
    "gzip": gzip.compress(TEXT.encode()),
}


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ls.read_table(path, **options)

    return run


@pytest.mark.parametrize("content", VARIANTS.values(), ids=list(VARIANTS))
def test_an_ordinary_variation_reads_as_the_clean_file(read, content):
    pd.testing.assert_frame_equal(read(content), CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "Windows-1252.*encoding="),
        (TEXT + "Total,1235.4,\n", r"row\(s\) 8 .*totals"),
        (TEXT + "Source: a survey\n", r"row\(s\) 8"),
        ("\n".join([*LINES[:3], LINES[0], *LINES[3:]]), "repeated header"),
    ],
    ids=["cp1252", "total", "footer", "repeated header"],
)
def test_a_likely_reading_is_made_with_a_warning(read, content, message):
    with pytest.warns(ls.DataWarning, match=message):
        pd.testing.assert_frame_equal(read(content), CLEAN)


def test_na_is_missing_and_counted_unless_kept(read):
    with pytest.warns(ls.DataWarning, match=r"'land' has 'NA'.* 2 row.*keep_na="):
        assert list(read("y,land\n1,NA\n2,None\n1,NA\n")["land"].isna()) == [True, False, True]
    assert list(read("y,land\n1,NA\n2,None\n", keep_na=True)["land"]) == ["NA", "None"]


def test_codes_keep_their_spelling_and_order(read):
    codes = read("y,code\n1,10\n2,02\n1,01\n")["code"]
    assert list(codes) == ["10", "02", "01"]
    assert list(codes.cat.categories) == ["01", "02", "10"]


NUMBERS = "y,x\n" + "".join(f"{i % 2},{i / 7}\n" for i in range(5000))


@pytest.mark.parametrize(
    ("content", "message", "remedy", "last"),
    [
        (
            NUMBERS + "1,refused\n",
            "'x' holds numbers, but 1 row.*'refused'.*na_values=",
            {"na_values": ["refused"]},
            np.nan,
        ),
        (
            "y,x\n1,Yes\n2,Yes\n1,yes\n",
            "'x'.*differ only in case: 'Yes', 'yes'.*case=",
            {"case": "merge"},
            "Yes",
        ),
        ("y;x\n1;1,234\n2;2,500\n", "'x'.*'1,234'.*decimal=", {"decimal": ","}, 2.5),
        ("y;x\n1;1.234\n2;2.500\n", "'x'.*decimal=", {"decimal": ","}, 2500),
        (
            "y,x\n1,01/02/2024\n2,03/02/2024\n",
            "'x'.*date_format=",
            {"date_format": "%d/%m/%Y"},
            pd.Timestamp("2024-02-03"),
        ),
    ],
    ids=["stray word", "case", "comma", "point", "date"],
)
def test_an_ambiguous_column_names_the_flag_that_settles_it(read, content, message, remedy, last):
    with pytest.raises(ls.InputError, match=message):
        read(content)
    np.testing.assert_equal(read(content, **remedy)["x"].iloc[-1], last)
    assert list(read(content, columns=["y"])) == ["y"]


def test_another_column_can_settle_the_decimal_mark(read):
    assert list(read("a;b\n1.234;0,5\n2.000;1,25\n")["a"]) == [1234, 2000]


@pytest.mark.parametrize(("most", "odd"), [("1,5", "2.5"), ("1.5", "2,5")])
def test_a_number_with_the_other_decimal_mark_is_a_stray(read, most, odd):
    with pytest.raises(ls.InputError, match=f"1 row.* have '{odd}'"):
        read("y;x\n" + f"1;{most}\n" * 30 + f"2;{odd}\n")


def test_money_percentages_dates_and_booleans(read):
    found = read('a,b,c,d\n"$1,200.50",12%,2024-01-31,TRUE\n($3.00),5%,2024-02-01,false\n')
    assert found.iloc[0].tolist() == [1200.5, 0.12, pd.Timestamp("2024-01-31"), True]
    assert found.iloc[1, 0] == -3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("y,x\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("y,x\n1,2\n1,2,3\n2,1\n", "Row 3 has 3 cells"),
        ('y,x\n1,"a\n2,b\n', "unclosed quote"),
        ("y,x,x\n1,2,3\n", "2 columns are named 'x'"),
        (bytes(range(256)), "encoding="),
        (TEXT.encode() + b"1,2,\xff\n", "encoding="),
    ],
)
def test_a_broken_file_is_explained(read, content, message):
    with pytest.raises(ls.InputError, match=message):
        read(content)


def test_a_workbook_with_a_title_and_a_cover_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["A survey"]}).to_excel(book, sheet_name="cover", index=False)
        CLEAN.to_excel(book, sheet_name="data", startrow=2, startcol=1, index=False)
        book.sheets["data"]["A1"] = "A title"
    pd.testing.assert_frame_equal(ls.read_table(tmp_path / "book.xlsx", list(CLEAN)), CLEAN)
    with pytest.raises(ls.InputError, match="no sheet 'Data'"):
        ls.read_table(tmp_path / "book.xlsx", sheet="Data")


WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "sas7bdat": pyreadstat.write_sas7bdat,
    "parquet": lambda frame, path: frame.to_parquet(path),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_typed_files(tmp_path, suffix):
    frame = pd.DataFrame({"y": [1.0, 2, 3], "x": [0.5, np.nan, 2], "g": ["a", "", "None"]})
    WRITERS[suffix](frame, path := str(tmp_path / f"data.{suffix}"))
    pd.testing.assert_frame_equal(ls.read_table(path), frame.replace("", np.nan))


@pytest.mark.parametrize("suffix", [*WRITERS, "xlsx"])
def test_a_file_of_the_wrong_type_is_explained(tmp_path, suffix):
    (path := tmp_path / f"data.{suffix}").write_text(TEXT, "utf-8")
    with pytest.raises(ls.InputError, match=f"cannot be read as a .{suffix} file"):
        ls.read_table(path)


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels_order_the_levels(tmp_path, suffix):
    labels = {"y": {1: "low", 2: "medium", 3: "high"}, "x": {-9: "refused"}}
    frame = pd.DataFrame({"y": [3, 1, 2, 1], "x": [5, -9, 7, 8]})
    WRITERS[suffix](frame, path := str(tmp_path / f"data.{suffix}"), variable_value_labels=labels)
    with pytest.warns(ls.DataWarning, match=r"'x' have labels.*refused"):
        assert ls.CumulativeLogit(ls.read_table(path)["y"]).levels == ["low", "medium", "high"]
    assert ls.read_table(path, na_values=["-9"])["x"].isna().sum() == 1
