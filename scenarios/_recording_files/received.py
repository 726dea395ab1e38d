"""The command's second recording, which takes from the first one's options those that fit it."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._formats.recognition import NPY, TEXT, UNMARKED, WAV, file_format
from .recording import Recording, needs_format, read_recording
from .sigmf_files import is_sigmf


def read_received(
    path: Path | None, own: Mapping[str, Any], sent_path: Path, sent: Mapping[str, Any]
) -> Recording | None:
    """Without a `path`, the samples are another variable or other columns of the sent file."""
    options = {key: value for key, value in own.items() if value is not None}
    if path is None and not options:
        return None
    if path is None:
        if "columns" not in options and not ("variable" in options and _has_names(sent_path)):
            raise ValueError(
                "say where the received samples are: in a --received file, in --received-columns, "
                "or in a --received-variable of a file with named arrays"
            )
        path = sent_path
        options = {key: sent[key] for key in ("variable", "first_line")} | options
    if "format" not in options and needs_format(path):
        options["format"] = sent["format"]
    shared = {key: sent[key] for key in ("iq_order", "polar") if sent[key]}
    if shared and _is_plain_without(path, options):
        shared = {}
    try:
        return read_recording(path, **options, **shared)
    except ValueError as error:
        own_options = ", ".join(f"--received-{key.replace('_', '-')}" for key in own)
        raise ValueError(f"{error}. These are the received samples: see {own_options}") from None


def _has_names(path: Path) -> bool:
    return is_sigmf(path) or file_format(path) not in (NPY, TEXT, UNMARKED, WAV)


def _is_plain_without(path: Path, options: Mapping[str, Any]) -> bool:
    """Whether the file gives complex samples without being told how its columns pair up."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the second reading warns
        try:
            recording = read_recording(path, **options)
        except ValueError:
            return False
    return recording._source.self_paired
