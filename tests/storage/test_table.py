import csv
import io

from hypothesis import example, given
from hypothesis import strategies as st

from flexmpi.storage.table import as_csv


def parsed(rows, **dialect):
    return list(csv.reader(io.StringIO(as_csv(rows), newline=""), **dialect))


@given(st.text(st.sampled_from("=+-@\t\r\n\0 ,;\"'aλ1\u2028\ud800"), max_size=8))
@example('=HYPERLINK("x")')
def test_text_is_one_cell_and_no_formula(text):
    header, row = parsed([{text: text, "last": 1}])
    assert header[0] == row[0] and row[1:] == ["1"]
    assert not row[0].lstrip().startswith(("=", "+", "-", "@"))
    assert len(as_csv([{"text": text}]).encode().splitlines()) == 2


def test_ordinary_text_is_unchanged():
    row = {"name": 'd_x²−y², "B1g"; even', "mesh": [16, 16], "none": None, "sign": "-1 eV"}
    assert parsed([row])[1] == ['d_x²−y², "B1g"; even', "[16, 16]", "", "'-1 eV"]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_stay_exact_numbers(number):
    assert parsed([{"x": number}], quoting=csv.QUOTE_NONNUMERIC)[1] == [number]
