import pickle
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from scenarios._formats.arrays import open_variable, read_array

from .writers import cell, gaussian, records, save_v73

H = gaussian(2, 3, 4)


def save_hdf5(path, data):
    with h5py.File(path, "w") as file:
        file["H"] = data


WRITERS = {
    "v5.mat": lambda path: scipy.io.savemat(path, {"H": H, "note": "text"}),
    "v7.mat": lambda path: scipy.io.savemat(path, {"snr": 3, "H": H}, do_compression=True),
    "v73.mat": lambda path: save_v73(path, {"H": H, "note": "text"}),
    "c.npy": lambda path: np.save(path, H),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(H).astype(">c16")),
    "plain.npz": lambda path: np.savez(path, H=np.asfortranarray(H), noise=1.0),
    "packed.npz": lambda path: np.savez_compressed(path, H=H),
    "native.h5": lambda path: save_hdf5(path, H),
    "real_imag.h5": lambda path: save_hdf5(path, records(H)),
    "re_im.h5": lambda path: save_hdf5(path, records(H, ("Re", "Im"))),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_array_and_its_slices(tmp_path, name):
    WRITERS[name](tmp_path / name)
    np.testing.assert_array_equal(read_array(tmp_path / name), H)
    with open_variable(tmp_path / name, "h") as variable:
        assert (variable.shape, variable.kind) == (H.shape, "complex")
        np.testing.assert_array_equal(variable.read((slice(1, 2), slice(0, 3, 2))), H[1:, ::2])


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    data = path.read_bytes()
    for length in (0, 3, 20, 127, 131, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match=f"{name}: .*(truncated|empty)"):
            read_array(path, "H")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
def test_struct_fields_and_cells(tmp_path, save):
    path = tmp_path / "workspace.mat"
    save(path, {"run": {"link": {"H": H}, "G": cell([[H[0], H[1].T]]), "name": "x"}})
    np.testing.assert_array_equal(read_array(path, "run.link.H"), H)
    np.testing.assert_array_equal(read_array(path, "run.G")[0, 1], H[1].T)
    for name, cause in [(None, "say which"), ("run", "a struct"), ("run.name", "it is text")]:
        with pytest.raises(ValueError, match=cause):
            read_array(path, name)
    with pytest.raises(ValueError, match=r"Did you mean 'run\.link\.H'"):
        read_array(path, "run.lnk.H")


def test_matlab_4_and_files_without_numbers(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"H": H[0]}, format="4")
    np.testing.assert_array_equal(read_array(path), H[0])
    for content, cause in [({}, "no variables"), ({"H": scipy.sparse.eye(2)}, "sparse")]:
        scipy.io.savemat(path, content)
        with pytest.raises(ValueError, match=cause):
            read_array(path)


def test_a_python_2_header_reads_without_a_warning(tmp_path, recwarn):
    header = b"{'descr': '<f8', 'fortran_order': False, 'shape': (1L, 2L), }".ljust(69) + b"\n"
    (tmp_path / "a.npy").write_bytes(b"\x93NUMPY\1\0F\0" + header + struct.pack("<2d", 1, 2))
    assert read_array(tmp_path / "a.npy").tolist() == [[1, 2]]
    assert not recwarn


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Tripwire(tmp_path / "tripped")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", H=objects)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(ValueError, match="pickle"):
            read_array(tmp_path / name)
    assert not (tmp_path / "tripped").exists()


def test_an_oversized_array_is_refused_but_can_be_sliced(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("H", (10**10, 2, 2), "c16", chunks=(10, 2, 2))[0] = 1j
    with open_variable(tmp_path / "a.h5") as variable:
        assert variable.read((slice(2),)).sum() == 4j
        with pytest.raises(ValueError, match="640 GB of memory; the limit is 1 GB"):
            variable.read()


def test_a_packed_variable_is_measured_before_it_is_unpacked(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"H": cell([[H]])})
    data = path.read_bytes()
    packed = zlib.compress(data[128:132] + struct.pack("<I", 3 * 10**9) + data[136:])
    path.write_bytes(data[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(ValueError, match="3 GB of memory"):
        read_array(path)


def test_a_flipped_bit_in_a_packed_file_is_noticed(tmp_path):
    for name in ("v7.mat", "packed.npz"):
        WRITERS[name](tmp_path / name)
        data = bytearray((tmp_path / name).read_bytes())
        data[len(data) // 2] ^= 1
        (tmp_path / name).write_bytes(data)
        with pytest.raises(ValueError, match="damaged"):
            read_array(tmp_path / name, "H")


def test_other_files_are_not_followed_and_loops_end(tmp_path):
    save_hdf5(tmp_path / "other.h5", H)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["H"] = h5py.ExternalLink(tmp_path / "other.h5", "H")
        file["loop"] = file["/"]
    with pytest.raises(ValueError, match="another file"):
        read_array(tmp_path / "a.h5", "H")
    save_v73(tmp_path / "a.mat", {"H": cell([[H]])})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["H"][0, 0] = file["H"].ref
    with pytest.raises(ValueError, match="levels"):
        read_array(tmp_path / "a.mat")


def test_a_spreadsheet_gets_advice(tmp_path):
    with zipfile.ZipFile(tmp_path / "H.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(ValueError, match="save it as CSV"):
        read_array(tmp_path / "H.xlsx")
