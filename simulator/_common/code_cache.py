"""numba's cache of compiled code, made to survive damaged files and a full disk."""

import contextlib
import pickle
import zlib
from typing import Any

from numba.core import caching, serialize


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code would load without complaint, and crash when it runs."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        if zlib.crc32(data) != checksum:
            raise ValueError("the cached code does not match its checksum")
        return super().rebuild(context, pickle.loads(data))


class CodeCache(caching.FunctionCache):
    """What cannot be read is compiled again, and what cannot be written is done without."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # numba writes without fsync, so a power cut can leave anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):  # saving reads the index too
            super().save_overload(signature, result)
