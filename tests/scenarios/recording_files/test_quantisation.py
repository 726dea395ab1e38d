"""Samples are quantised if their declared type is an integer, however they are stored."""

import h5py
import numpy as np
import pytest
import scipy.io

from scenarios import read_recording

from ..formats.writers import mat_array, mat_struct, save_v5, save_v73

IQ = np.random.default_rng(0).integers(-99, 99, (300, 2))
X = IQ[:, :1] + 1j * IQ[:, 1:]
DOUBLE, INT16 = 6, 10


def pairs(kind):
    return IQ.astype(kind).view([("real", kind), ("imag", kind)])


def in_hdf5(path, data):
    with h5py.File(path, "w") as file:
        file["x"] = data


def in_v73(path, data, label):
    save_v73(path, {"x": data})
    with h5py.File(path, "r+") as file:
        file["x"].attrs["MATLAB_class"] = np.bytes_(label)


@pytest.mark.parametrize(
    ("name", "save", "step"),
    [
        ("x.mat", lambda path: save_v5(path, mat_array("x", IQ, DOUBLE, "i2")), 0),
        ("x.mat", lambda path: save_v5(path, mat_array("x", X, DOUBLE, "i1")), 0),
        ("x.mat", lambda path: save_v5(path, mat_array("x", IQ, INT16, "i2")), 1),
        ("x.mat", lambda path: save_v5(path, mat_array("x", X, INT16, "i2")), 1),
        ("x.mat", lambda path: save_v5(path, mat_struct(mat_array("", IQ, DOUBLE, "i2"))), 0),
        ("x.mat", lambda path: save_v5(path, mat_struct(mat_array("", X, INT16, "i2"))), 1),
        ("x.mat", lambda path: scipy.io.savemat(path, {"x": IQ.astype("i2")}, format="4"), 0),
        ("x.mat", lambda path: in_v73(path, pairs("i2"), "int16"), 1),
        ("x.mat", lambda path: in_v73(path, IQ.astype("i2"), "int16"), 1),
        ("x.mat", lambda path: in_v73(path, IQ.astype("i2"), "double"), 0),
        ("x.h5", lambda path: in_hdf5(path, pairs("i2")), 1),
        ("x.h5", lambda path: in_hdf5(path, pairs("f4")), 0),
        ("x.npy", lambda path: np.save(path, pairs(">i4")), 1),
        ("x.npy", lambda path: np.save(path, IQ.T), 1),
        ("x.npy", lambda path: np.save(path, X), 0),
        ("x.npz", lambda path: np.savez(path, x=pairs("i1")), 1),
        ("x.csv", lambda path: np.savetxt(path, IQ, "%d"), 0),
    ],
)
def test_the_step_follows_from_the_declared_type(tmp_path, name, save, step):
    save(tmp_path / name)
    recording = read_recording(tmp_path / name, 1)
    np.testing.assert_array_equal(np.hstack(list(recording.blocks())), X.T)
    assert recording.quantisation_step == step
