"""The peak memory of ``igsim verify`` on a large recording in each binary format.

    python benchmarks/large_recordings.py [--megabytes 100] [--only NAME ...]

Each file holds that many megabytes of QPSK samples from two antennas, before any compression. It
is written by one process, verified by another, and deleted. The ratio is to the peak on a file of
50 MB in the first format, which is enough to fill every buffer.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

NAMES = (
    *("raw.cf32", "raw.cs16", "raw.cu8", "stereo.wav", "pair.sigmf-meta", "archive.sigmf"),
    *("array.npy", "plain.npz", "packed.npz", "plain.h5", "octave.h5"),
    *("v4.mat", "v6.mat", "v7.mat", "v73.mat"),
)
_PARTS = {"raw.cs16": "<i2", "raw.cu8": "u1", "stereo.wav": "<i2", "raw.cf32": "<f4"}
_REFERENCE_MEGABYTES = 50


def write(path: Path, megabytes: int) -> None:
    """I and Q are half of full scale, so that each antenna has the power 0.5."""
    import hashlib

    import h5py
    import numpy as np
    import scipy.io
    from scipy.io import wavfile

    kind = np.dtype(_PARTS.get(path.name, "<f8"))
    levels = {"f": [-0.5, 0.5], "i": [-(2**14), 2**14], "u": [64, 191]}[kind.kind]
    shape = (megabytes * 10**6 // (4 * kind.itemsize), 4)
    signs = np.random.default_rng(0).integers(0, 2, shape, dtype=bool)
    parts = np.where(signs, *np.array(levels, kind))
    x = parts.view(complex) if kind == "<f8" else parts
    if path.stem == "raw":
        parts.tofile(path)
    elif path.suffix == ".wav":
        wavfile.write(path, 48_000, parts)
    elif path.suffix.startswith(".sigmf"):
        meta, data = path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")
        fields = {"core:datatype": "cf64_le", "core:num_channels": 2}
        fields["core:sha512"] = hashlib.sha512(parts.data).hexdigest()
        meta.write_text(json.dumps({"global": fields, "captures": [], "annotations": []}))
        parts.tofile(data)
        if path != meta:
            with tarfile.open(path, "w") as archive:
                for member in (meta, data):
                    archive.add(member, member.name)
                    member.unlink()
    elif path.suffix == ".npy":
        np.save(path, x)
    elif path.suffix == ".npz":
        (np.savez if path.stem == "plain" else np.savez_compressed)(path, x=x)
    elif path.stem in ("v4", "v6", "v7"):
        version = "4" if path.stem == "v4" else "5"
        scipy.io.savemat(path, {"x": x}, format=version, do_compression=path.stem == "v7")
    else:
        records = x.view([("real", "f8"), ("imag", "f8")])
        with h5py.File(path, "w", userblock_size=512 * (path.stem == "v73")) as file:
            file["x/value" if path.stem == "octave" else "x"] = records
            if path.stem == "octave":
                file["x/type"], file["x"].attrs["OCTAVE_NEW_FORMAT"] = b"complex matrix", 1
        if path.stem == "v73":
            with path.open("r+b") as raw:
                raw.write(b"MATLAB 7.3 MAT-file")


def measure(name: str, megabytes: int) -> tuple[float, float, str]:
    """The peak in megabytes, the processor's seconds, and the verdict."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        writer = multiprocessing.Process(target=write, args=(path, megabytes))
        writer.start()
        writer.join()
        command = [Path(sys.executable).with_name("igsim"), "verify", path]
        command += ["--covariance", "0.5 0; 0 0.5", "--iq-order", "iqiq"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            usage = os.wait4(process.pid, 0)[2]
            output, notices = process.communicate()
    verdict = (output or notices).decode().partition("\n")[0].partition(" (")[0]
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return peak, usage.ru_utime + usage.ru_stime, verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--megabytes", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES, metavar="NAME")
    arguments = parser.parse_args()
    reference = measure(NAMES[0], _REFERENCE_MEGABYTES)[0]
    print(f"{_REFERENCE_MEGABYTES} MB of {NAMES[0]}: a peak of {reference:.0f} MB")
    print(f"{f'{arguments.megabytes} MB of':18}{'peak, MB':>9}{'ratio':>7}{'seconds':>9}")
    for name in arguments.only:
        peak, seconds, verdict = measure(name, arguments.megabytes)
        print(f"{name:18}{peak:9.0f}{peak / reference:7.2f}{seconds:9.1f}  {verdict}", flush=True)


if __name__ == "__main__":
    main()
