import numpy as np
import pandas as pd
import pytest

from scenarios._formats.arrays import read_array
from scenarios._formats.table import parse_table

MATRIX = np.array([[1.5 - 0.25j, 0.002j], [-3, 4 + 1j]])


@pytest.mark.parametrize(
    "text",
    [
        "1.5-0.25i,0+2e-3i\n-3+0i,4+1i",
        "(1.5-0.25j) (2e-3j)\n  (-3+0j)   (4+1j)\n",
        "1.5 - 0.25i   0 + 0.002i\n-3 + 0i   4 + 1i\n",
        "1.5 - 0.25I, 0.002J\n\n,\n-3, 4 + 1I\n,,\n",
        "1,5-0,25i;0,002i\n-3;4+1i",
        "sep=;\nLab 3, run 2;\nA;B\n1,5-0,25i;0,002i;\n;;\n-3;4+1i;",
        "1,5-0,25i\t0,002i\n-3\t4+1i",
        "1,5-0,25i 0,002i\n-3,0 4,0+1i",
        '"1,5-0,25i","0,002i"\n"-3","4+1i"',
        "Channel 1 of 2024\ntx 0,tx 1\n1.5-0.25i,0.002i\n-3,4+1i",
        "# made by a script, version 2\n1.5-0.25i,0.002i\n% halfway\n-3,4+1i",
        ",tx0,tx1\nrx0,1.5-0.25i,0.002i\nrx1,-3,4+1i",
        "link,tx0,tx1\nrx0,1.5-0.25i,0.002i\nrx1,-3,4+1i",
        "rx0,1.5-0.25i,0.002i\nrx1,-3,4+1i",
        "1.5-0.25i, 0.002i;\n-3, 4+1i;",
        "```csv\n1.5-0.25i,0.002i\n-3,4+1i\n```",
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX).to_csv(index=False),
    ],
)
def test_dialects_give_the_same_matrix(text):
    np.testing.assert_array_equal(parse_table(text).variable("H").read(), MATRIX)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3", "line 2 has 1 entries"),
        ("1,oops\n3,4\n5,6", "line 1, column 2: 'oops'"),
        ("oops,2\n3,4\n5,6", "line 1, column 1: 'oops'"),
        (",2\n3,4\n5,6", "line 1, column 1: the cell is empty"),
        ("1,,3\n4,5,6", "line 1, column 2: the cell is empty"),
        ("1,2\n#DIV/0!,4\n5,6", "line 2, column 1: '#DIV/0!'"),
        ("(1.5),(2)\n3,4", "line 1, column 1: .* could be negative"),
        ("1,5;2\n1.000;4", "one decimal mark"),
        ("1,500\t2\n3\t4", "decimals or thousands"),
        ("just words\nand more", "no numbers"),
        ("\n\n", "empty"),
    ],
)
def test_doubtful_tables_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_table(text).variable("H")


def test_a_title_in_a_legacy_code_page_does_not_matter(tmp_path):
    (tmp_path / "H.csv").write_bytes("Kanal für Übung\n1;2,5\n".encode("cp1252"))
    assert read_array(tmp_path / "H.csv").tolist() == [[1, 2.5]]


def test_a_row_of_units_does_not_displace_the_header():
    assert parse_table("rx,tx,value\n-,-,[dB]\n0,0,3").header == ("rx", "tx", "value")
