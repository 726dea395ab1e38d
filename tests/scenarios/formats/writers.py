"""Small files of the kinds that other programs write."""

import h5py
import numpy as np


def gaussian(*shape, seed=0):
    generator = np.random.default_rng(seed)
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def cell(rows):
    """Nested lists of arrays as a two-dimensional MATLAB cell array."""
    cells = np.empty((len(rows), len(rows[0])), dtype=object)
    for k, j in np.ndindex(cells.shape):
        cells[k, j] = rows[k][j]
    return cells


def records(array, names=("real", "imag")):
    joined = np.empty(array.shape, [(name, "f8") for name in names])
    joined[names[0]], joined[names[1]] = array.real, array.imag
    return joined


def save_v73(path, variables):
    """MATLAB v7.3: HDF5 after a 512-byte header, axes reversed, cells as references."""

    def write(group, name, value):
        if isinstance(value, dict):
            item, label = group.create_group(name), "struct"
            for field, content in value.items():
                write(item, field, content)
        elif isinstance(value, str):
            item = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
            label = "char"
        elif value.dtype == object:
            item, label = group.create_dataset(name, value.T.shape, h5py.ref_dtype), "cell"
            store = file.require_group("#refs#")
            for position, content in np.ndenumerate(value.T):
                item[position] = write(store, f"r{next(counter)}", content).ref
        else:
            data = records(value.T) if np.iscomplexobj(value) else value.T
            item, label = group.create_dataset(name, data=data), "double"
        item.attrs["MATLAB_class"] = np.bytes_(label)
        return item

    counter = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file, Created on: \xd6\xdc\xcb\xc4".ljust(124) + b"\x00\x02IM")


def dense(channels):
    """Channels of equal antenna counts as (rx, tx, rx_ant, tx_ant, draw)."""
    users = range(channels[0].users)
    return np.stack([[[channel[k, j] for j in users] for k in users] for channel in channels], -1)
