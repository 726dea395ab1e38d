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
