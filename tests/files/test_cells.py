"""Rows that are not data, numbers and dates as people write them, and files of many blocks."""

import csv
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import lundstats as ls
from lundstats.files import delimited, numbers
from lundstats.files.options import Options
from lundstats.files.reader import read_pieces

RNG = np.random.default_rng(5)
CLEAN = pd.DataFrame(
    {
        "y": RNG.integers(0, 2, 400),
        "dose": (RNG.integers(100, 500, 400) * 10 + 3) / 1000,
        "n": RNG.integers(1, 50, 400),
        "site": RNG.choice(["east", "north", "west"], 400),
    }
)
TEXT = CLEAN.to_csv(index=False)
HEADER, BODY = TEXT.split("\n", 1)


@pytest.fixture(autouse=True, scope="module", params=[1000, delimited.BLOCK_BYTES])
def block_size(request):
    """Every test also runs on blocks of a few dozen rows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_BYTES", request.param)
        yield


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("cells") / "data.csv"

    def run(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return run


@pytest.fixture(scope="module")
def read(write):
    return lambda text, **options: ls.read_table(write(text), **options)


@pytest.mark.parametrize(
    "rows",
    [
        'Ok?,Dose?,How many?,Where?\n"{""ImportId"":""Q1""}",b,c,d\n',
        "Response,Open-Ended Response,,Response\n",
        ",mg,count,\n",
    ],
    ids=["Qualtrics", "SurveyMonkey", "units"],
)
def test_a_second_header_is_left_out(read, rows):
    with pytest.warns(ls.DataWarning, match=r"row\(s\) 2.*second header"):
        assert_frame_equal(read(f"{HEADER}\n{rows}{BODY}"), CLEAN)


@pytest.mark.parametrize(
    "label", ["Total", "Total (all sites)", "Grand total:", "Summe", "Both", ""]
)
def test_a_totals_row_is_left_out(read, label):
    sums = CLEAN.sum(numeric_only=True)
    with pytest.warns(ls.DataWarning, match="totals"):
        frame = read(f"{TEXT}{sums['y']:.0f},{sums['dose']:.2f},{sums['n']:.0f},{label}\n")
    assert_frame_equal(frame, CLEAN)


def test_a_last_row_that_only_sounds_like_a_total_stays(read):
    assert len(read(TEXT + "1,1.5,3,Total knee replacement\n")) == 401


def test_subtotals_are_pointed_out(read):
    with pytest.warns(ls.DataWarning, match="'east Total'"):
        read(f"{TEXT}9,9.5,9,east Total\n{BODY}")


def test_a_file_without_a_header(read):
    assert_frame_equal(read(BODY, no_header=True), CLEAN.set_axis(["V1", "V2", "V3", "V4"], axis=1))
    with pytest.warns(ls.DataWarning, match=r"Row 1 looks like data.*no_header="):
        read(BODY)
    with pytest.raises(ls.InputError, match="no header"):
        read(CLEAN[["y", "dose"]].to_csv(index=False, header=False), columns=["1"])


def test_rs_row_names(read):
    table = CLEAN.set_axis([f"plot{i}" for i in CLEAN.index])
    text = table.to_csv(sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC)
    assert_frame_equal(read(text), CLEAN)


def test_a_semicolon_in_every_row_of_a_comma_separated_file(read):
    frame = CLEAN.assign(**{"a;b": "red;blue"})
    assert_frame_equal(read(frame.to_csv(index=False)), frame)


@pytest.mark.parametrize("answers", [["1,2", "2,3", "1"], ["1,2", "2,5", "1,2,3"]])
def test_lists_of_answers_do_not_set_the_decimal_mark(read, answers):
    frame = CLEAN.assign(ticked=np.resize(answers, 400))
    assert_frame_equal(read(frame.to_csv(index=False), columns=["dose"]), CLEAN[["dose"]])
    with pytest.raises(ls.InputError, match="decimal="):
        read(frame.to_csv(index=False, sep=";"), columns=["dose"])
    with pytest.warns(ls.DataWarning, match=r"'ticked'.*text="):
        read(frame.to_csv(index=False))


def test_a_column_not_in_use_can_settle_the_mark(read):
    text = CLEAN.assign(rate="0,25").to_csv(index=False, sep=";")
    assert read(text, columns=["dose"])["dose"].equals((1000 * CLEAN["dose"]).round())


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("refused", "1 row.*'refused'"),
        ('"2,5"', "'2,5'|decimal="),
        ("5%", "mixes units"),
        ("0x1F", "0x1F"),
    ],
)
@pytest.mark.parametrize("row", ["1,{},3,east\n", "1,1.5,{},east\n"])
def test_a_stray_in_the_last_row_is_reported(read, row, cell, message):
    if cell == '"2,5"' and row.startswith("1,1.5"):
        with pytest.warns(ls.DataWarning, match="'n' was read with a decimal comma"):
            assert read(TEXT + row.format(cell))["n"].iloc[-1] == 2.5
    else:
        with pytest.raises(ls.InputError, match=message):
            read(TEXT + row.format(cell))


def test_the_last_row_can_change_a_columns_type(read):
    assert read(TEXT + "1,1.5,2.5,east\n")["n"].tolist() == [*CLEAN["n"], 2.5]
    assert read(TEXT + "1,1.5,007,east\n")["n"].tolist() == [*map(str, CLEAN["n"]), "007"]
    assert read(TEXT + "1,1.5,9007199254740993,east\n")["n"].iloc[-1] == 9007199254740993


def test_the_last_row_can_show_the_encoding(write):
    with pytest.warns(ls.DataWarning, match="'Zürich'") as caught:
        frame = ls.read_table(write(TEXT + "1,1.5,007,Zürich\n", "cp1252"))
    assert (frame["site"].iloc[-1], len(caught)) == ("Zürich", 1)


def test_rows_are_numbered_as_in_the_file(read):
    with pytest.raises(ls.InputError, match="Row 405 has 5 cells"):
        read(f"A title\n\n{TEXT}\n1,2,3,4,5\n")


@pytest.mark.parametrize("code", ["-99", "-99.0", "-99,00"])
def test_a_missing_code_matches_by_value(read, code):
    frame = read(TEXT + "1,-99.0,-99,east\n", na_values=[code])
    assert frame.iloc[-1].isna().tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    "style",
    [
        "{0.day} {0:%b %Y}", "{0:%d%b%Y}", "{0:%d-%b-%y}", "{0:%B} {0.day}, {0:%Y}",
        "{0:%a, %d %b %Y}", "{0:%d%b%Y:%H:%M:%S}", "{0:%m/%d/%Y %I:%M %p}", "{0:%d.%m.%Y}",
        "{0:%Y-%m-%dT%H:%M:%S}Z", "{0.year}/{0.month}/{0.day}",
    ],
)  # fmt: skip
def test_dates(read, style):
    days = pd.date_range("2020-01-05", periods=400, freq="2D")
    frame = CLEAN.assign(seen=[style.format(day) for day in days])
    assert read(frame.to_csv(index=False))["seen"].tolist() == days.tolist()
    with pytest.raises(ls.InputError, match=r"holds dates, but 1 row.*'unknown'"):
        read(frame.to_csv(index=False) + "1,1.5,3,east,unknown\n")


def test_dates_written_as_numbers_need_their_format(read):
    frame = read("y,day\n1,20240131\n0,20240201\n", date_format="%Y%m%d")
    assert (frame["y"].tolist(), frame["day"][1]) == ([1, 0], pd.Timestamp("2024-02-01"))


@given(
    st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1, max_size=30),
    st.sampled_from(["{!r}", "{:.2f}", "{:,.2f}", "{:.3e}", "{:+.1f}", " {:,.0f} ", "€{:,.2f}"]),
    st.sampled_from(["..,,", ".,,.", ".,, ", ".,,\xa0", "..,'"]),
)
def test_numbers_come_back_exactly(read, numbers, style, marks):
    numbers = numbers * 20
    texts = ["" if np.isnan(x) else style.format(x) for x in numbers]
    expected = [float(text.replace(",", "").replace("€", "") or "nan") for text in texts]
    local = str.maketrans(marks[::2], marks[1::2])
    body = "".join(f"1;{text.translate(local)}\n" for text in texts)
    np.testing.assert_equal(read("y;x\n" + body, decimal=marks[1])["x"].tolist(), expected)


@given(st.lists(st.text('ab,;"\n é', max_size=8), min_size=1, max_size=20), st.booleans())
def test_quoted_text_comes_back_whole(read, texts, quote_all):
    frame = pd.DataFrame({"y": 1, "text": [f"<{text}>" for text in texts] * 30})
    quoting = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    assert_frame_equal(read(frame.to_csv(index=False, quoting=quoting), columns=[*frame]), frame)


def test_inch_marks_are_not_quotes(read):
    frame = read(TEXT + '1,1.5,3,5" pipe\n' + BODY + '1, 1.5, 3, "a, b" \n')
    assert frame["site"].iloc[[400, 801]].tolist() == ['5" pipe', "a, b"]


def test_pieces_keep_their_types_and_the_kept_columns_as_typed(write):
    frame = CLEAN.assign(
        id=["007", " 1.50", "NA", ""] * 100, code=["a"] * 200 + ["1"] * 200, late=[None] * 399 + [2]
    )
    options = Options(["dose", "n", "code", "late"], text=["n", "code"], verbatim=["id", "dose"])
    pieces = list(read_pieces(write(frame.to_csv(index=False)), options, rows=50))
    assert len({tuple(piece.frame.dtypes) for piece in pieces}) == 1
    expected = frame.assign(n=frame["n"].map(str))[["dose", "n", "code", "late"]]
    assert_frame_equal(pd.concat(piece.frame for piece in pieces), expected)
    assert pd.concat(piece.verbatim for piece in pieces)["id"].equals(frame["id"])


def test_a_column_that_must_be_numbers(write):
    [piece] = read_pieces(write("y,x\n1,01\n0,02\n"), Options(numbers=["x"]))
    assert piece.frame["x"].tolist() == [1, 2]
    with pytest.raises(ls.InputError, match="'site' must hold numbers"):
        list(read_pieces(write(TEXT), Options(numbers=["site"])))


def test_totals_above_the_data_are_left_out(write):
    totals = f"{CLEAN['y'].sum()},{CLEAN['dose'].sum():.3f},{CLEAN['n'].sum()},All\n"
    with pytest.warns(ls.DataWarning, match="first row holds the totals"):
        assert_frame_equal(ls.read_table(write(f"{HEADER}\n{totals}{BODY}")), CLEAN)


def test_a_total_among_the_data_is_questioned(write):
    with pytest.warns(ls.DataWarning, match="'site' has 'Total'"):
        ls.read_table(write(f"{TEXT}200,1200.5,9000,Total\n{BODY}"))


@pytest.mark.parametrize("last", ["site", "dose"])
def test_a_file_that_ends_inside_its_last_cell(write, last):
    text = CLEAN[["y", last]].to_csv(index=False)
    assert_frame_equal(ls.read_table(write(text[:-1])), CLEAN[["y", last]])
    with pytest.warns(ls.DataWarning, match="may be cut off in row 401"):
        ls.read_table(write(text[:-3]))


def test_comments_with_delimiters_above_the_header(write):
    assert_frame_equal(ls.read_table(write("# by A, B, C, D, E\n# 2024\n" + TEXT)), CLEAN)
    assert list(ls.read_table(write("#" + TEXT[1:]))) == ["#", "dose", "n", "site"]


def test_indian_grouping(write):
    found = ls.read_table(write('x\n"12,34,567.5"\n"1,234"\n"1,00,000"\n'))
    assert found["x"].tolist() == [1234567.5, 1234, 100000]


def test_a_bad_byte_is_placed(tmp_path):
    (path := tmp_path / "data.csv").write_bytes("y,town\n1,Zürich\n2,Zo".encode() + b"\xeb\n")
    with pytest.raises(ls.InputError, match="after '2,Zo' is not utf-8"):
        ls.read_table(path)


def test_columns_converted_in_threads(write, monkeypatch):
    monkeypatch.setattr(numbers, "_THREADED_ROWS", 1)
    monkeypatch.setattr(numbers.os, "cpu_count", lambda: 4)
    assert_frame_equal(ls.read_table(write(TEXT)), CLEAN)


@pytest.mark.parametrize(
    ("row", "rows", "warning"),
    [
        (",,,", 800, None),
        (",,7,", 801, None),
        ("y,dose,n,site", 800, "Left out row.* 402 "),
        ("# a remark", 800, "Left out row.* 402 "),
        ("1,1.5,3", 801, "402 have fewer cells"),
    ],
)
def test_columns_not_in_use_still_decide_what_a_row_is(read, row, rows, warning):
    with pytest.warns(ls.DataWarning, match=warning) if warning else nullcontext():
        assert len(read(f"{TEXT}{row}\n{BODY}", columns=["dose"])) == rows


def test_columns_not_in_use_still_show_a_long_row_and_a_total(read):
    with pytest.raises(ls.InputError, match="Row 402 has 5 cells"):
        read(f"{TEXT}1,1.5,3,east,9\n{BODY}", columns=["dose"])
    with pytest.warns(ls.DataWarning, match="Left out row.* 402 "):
        assert_frame_equal(read(TEXT + ",1.5,,Total\n", columns=["dose"]), CLEAN[["dose"]])


def test_columns_not_in_use_are_built_for_the_last_block_only(read, monkeypatch):
    built, parse = [], delimited.arrow_csv.read_csv

    def watched(*arguments):
        built.extend((table := parse(*arguments)).column_names)
        return table

    monkeypatch.setattr(delimited.arrow_csv, "read_csv", watched)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 1000)
    assert_frame_equal(read(TEXT, columns=["n"]), CLEAN[["n"]])
    assert built.count("2") > 5
    assert built.count("3") <= 2
