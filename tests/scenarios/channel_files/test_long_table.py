import numpy as np
import pandas as pd
import pytest

from scenarios._channel_files.channels import read_channels
from simulator import Channel

from ..formats.writers import dense, gaussian

H = gaussian(2, 2, 2, 3, 11)
TABLE = pd.DataFrame(
    [(*index, value.real, value.imag) for index, value in np.ndenumerate(H)],
    columns=["rx", "tx", "rx_ant", "tx_ant", "draw", "real", "imag"],
).sample(frac=1, random_state=0)
INDICES, VALUES = TABLE.iloc[:, :5], TABLE.real + 1j * TABLE.imag


@pytest.fixture
def read(tmp_path):
    def save_and_read(table, options=None, **dialect):
        table.to_csv(tmp_path / "H.csv", **{"index": False, **dialect})
        return read_channels(tmp_path / "H.csv", **(options or {}))

    return save_and_read


@pytest.mark.parametrize(
    ("table", "dialect"),
    [
        (TABLE, {}),
        (TABLE, {"index": True}),
        (TABLE, {"sep": ";", "decimal": ",", "encoding": "utf-16", "lineterminator": "\r\n"}),
        (TABLE, {"header": ["Receiver", "TX", "Rx Antenna", "tx-ant", "Realization", "Re", "Im"]}),
        (TABLE + [1, 1, 1, 1, 1, 0, 0], {"sep": "\t"}),  # noqa: RUF005
        (TABLE[TABLE.columns[::-1]].assign(note="a remark, with a comma", blank=""), {}),
        (TABLE.assign(draw="run" + TABLE.draw.astype(str)), {"sep": " "}),
        (TABLE.assign(h=TABLE.real + 1j * TABLE.imag).drop(columns=["real", "imag"]), {}),
    ],
)
def test_a_long_table_needs_no_axes(read, table, dialect):
    np.testing.assert_array_equal(dense(read(table, **dialect)), H)


@pytest.mark.parametrize("header", [False, list("kjnmdab")])
def test_axes_can_name_the_columns(read, header):
    channels = read(TABLE, {"axes": "tx rx rx_ant tx_ant draw real imag"}, header=header)
    np.testing.assert_array_equal(dense(channels), H.swapaxes(0, 1))


def test_unequal_antennas_and_a_slice(read):
    table = TABLE.query("rx == 0 or rx_ant == 0").rename(columns={"draw": "Tone"})
    [channel] = read(table, {"select": {"tone": 10}})
    assert channel == Channel([H[0, ..., 10], H[1, :, :1, :, 10]])


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (TABLE.iloc[:-1], {}, "has 65 of its 66 rows"),
        (TABLE.query("rx == tx"), {}, "from tx 1 to rx 0 has 0 of"),
        (pd.concat([TABLE, TABLE.iloc[:1]]), {}, "lines 2 and 266 give the same"),
        (TABLE.rename(columns={"draw": "tone"}), {}, "if 'tone' tells them apart"),
        (TABLE.drop(columns="imag"), {}, "needs the columns real and imag"),
        (TABLE, {"axes": "tx rx rx_ant tx_ant draw real imag"}, "its header says 'rx'"),
    ],
)
def test_incomplete_or_contradictory_tables_are_refused(read, table, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(table, options)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"I": TABLE.real, "Q": TABLE.imag}, {}),
        ({"Im (V)": TABLE.imag, "Re (V)": TABLE.real}, {}),
        ({"Magnitude": abs(VALUES), "Phase": np.angle(VALUES)}, {}),
        ({"Phase": np.angle(VALUES, deg=True), "abs": abs(VALUES)}, {}),
        ({"Gain [dB]": 20 * np.log10(abs(VALUES)), "Angle [°]": np.angle(VALUES, deg=True)}, {}),
        (
            {"a (dB)": 20 * np.log10(abs(VALUES)), "b": np.angle(VALUES) + 4 * np.pi},
            {"axes": "rx tx rx_ant tx_ant draw magnitude phase_rad"},
        ),
        (
            {"old_re": 0, "old_im": 0, "new_re": TABLE.real, "new_im": TABLE.imag},
            {"columns": [0, 1, 2, 3, "Draw", "new_re", "new_im"]},
        ),
    ],
)
def test_other_pairs_of_value_columns(read, columns, options):
    np.testing.assert_allclose(dense(read(INDICES.assign(**columns), options)), H)


@pytest.mark.parametrize(
    "above",
    [
        "Frequency,2.4e9\n\n",
        "Ports,1,2,3,4,5,6\n",
        "fs,fc\n1e6,2e9\n",
        "264\n",
        "Indices,,,,,Value\n",
    ],
)
def test_settings_above_the_header(tmp_path, above):
    (tmp_path / "H.csv").write_text(above + TABLE.to_csv(index=False))
    np.testing.assert_array_equal(dense(read_channels(tmp_path / "H.csv")), H)


def test_rows_outside_the_selection_may_be_absent_or_empty(read):
    table = TABLE.query("draw < 10 or rx == 0").assign(real=TABLE.real.where(TABLE.draw != 3))
    channels = read(table, {"select": {"draw": [9, 0, 4]}})
    np.testing.assert_array_equal(dense(channels), H[..., [9, 0, 4]])
    table = TABLE.assign(real=TABLE.real.where(TABLE.rx == 1))
    np.testing.assert_array_equal(dense(read(table, {"select": {"rx": 1, "tx": 1}})), H[1:, 1:])


def test_a_phase_is_never_dropped_or_taken_for_an_imaginary_part(read):
    table = INDICES.assign(value=abs(VALUES), phase=np.angle(VALUES))
    with pytest.raises(ValueError, match="call the value magnitude"):
        read(table)
    with pytest.raises(ValueError, match="its header says 'phase'"):
        read(table.rename(columns={"value": "a"}), {"axes": "rx tx rx_ant tx_ant draw real imag"})
