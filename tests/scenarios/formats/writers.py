"""Small files of the kinds that other programs write."""

import struct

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


def _tagged(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _matrix(name, shape, flags, content):
    head = _tagged(6, struct.pack("<II", flags, 0)) + _tagged(5, np.array(shape, "<i4").tobytes())
    return _tagged(14, head + _tagged(1, name.encode()) + content)


def mat_array(name, array, matlab_class, packed_as):
    """An element of a v5 file. MATLAB packs whole numbers of any class into a small type."""
    kind = {"i1": 1, "u1": 2, "i2": 3, "f8": 9}[packed_as]
    parts = [array.real, array.imag] if np.iscomplexobj(array) else [array]
    content = b"".join(_tagged(kind, part.astype(f"<{packed_as}").tobytes("F")) for part in parts)
    return _matrix(name, array.shape, matlab_class | 0x800 * (len(parts) - 1), content)


def mat_struct(element):
    """The struct ``s`` with the one field ``x``."""
    return _matrix("s", (1, 1), 2, struct.pack("<HHi", 5, 4, 2) + _tagged(1, b"x\0") + element)


def save_v5(path, *elements):
    path.write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + b"".join(elements))


def dense(channels):
    """Channels of equal antenna counts as (rx, tx, rx_ant, tx_ant, draw)."""
    users = range(channels[0].users)
    return np.stack([[[channel[k, j] for j in users] for k in users] for channel in channels], -1)


_OCTAVE_TYPES = {"f": "matrix", "c": "complex matrix", "i": "int16 matrix"}


def save_octave_text(path, variables):
    """As Octave's ``save``: matrices by rows, all else with the first index varying fastest."""

    def entry(name, value):
        if isinstance(value, str):
            label, body = "string", f"# elements: 1\n# length: {len(value.encode())}\n{value}\n"
        elif isinstance(value, dict):
            label, body = "scalar struct", f"# ndims: 2\n 1 1\n# length: {len(value)}\n"
            body += "".join(entry(*field) for field in value.items())
        else:
            flat = value.ndim == 2 and value.dtype.kind != "i"
            body = f"# ndims: {value.ndim}\n {' '.join(map(str, value.shape))}\n"
            body = "# rows: {}\n# columns: {}\n".format(*value.shape) if flat else body
            label = _OCTAVE_TYPES.get(value.dtype.kind, "cell")
            if label == "cell":
                body += "".join(entry("<cell-element>", content) for content in value.T.flat)
            else:
                form = " ({0.real!r},{0.imag!r})" if value.dtype.kind == "c" else " {0!r}"
                rows = value if flat else value.T.reshape(-1, 1)
                body += "".join("".join(map(form.format, row)) + "\n" for row in rows.tolist())
        return f"# name: {name}\n# type: {label}\n{body}\n\n"

    text = "# Created by Octave 7.3.0\n" + "".join(entry(*item) for item in variables.items())
    path.write_text(text, encoding="utf-8")


def save_octave_hdf5(path, variables):
    """As Octave's ``save -hdf5``: a group of ``type`` and ``value`` for each, axes reversed."""

    def write(parent, name, value):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        if isinstance(value, str):
            label, group["value"] = "string", np.frombuffer(value.encode(), "i1")[:, None]
        elif isinstance(value, dict):
            label, inner = "scalar struct", group.create_group("value")
            for field in value.items():
                write(inner, *field)
        elif value.dtype == object:
            label, inner = "cell", group.create_group("value")
            inner["dims"] = value.T.shape
            for place, content in enumerate(value.T.flat):
                write(inner, f"_{place}", content)
        else:
            label, group["value"] = _OCTAVE_TYPES[value.dtype.kind], _stored(value)
            if not value.size:
                group.attrs["OCTAVE_EMPTY_MATRIX"] = np.uint8(1)
        group["type"] = np.bytes_(label)

    with h5py.File(path, "w") as file:
        for item in variables.items():
            write(file, *item)


def _stored(array):
    if not array.size:
        return np.array(array.shape)
    return records(array.T) if np.iscomplexobj(array) else array.T
