"""Digests of the content of input files, so that a changed one never meets a cached result."""

import hashlib
import os
import time
from collections.abc import Iterable
from functools import cache
from typing import Any, cast

import xxhash

from odvba_nipype.io.images.headers import image_parts

# A file's times cannot tell apart two writes that fall within one tick of its clock.
_COARSEST_TICK_NS = 2 * 10**9


def digest_files(paths: Iterable[str]) -> str:
    """A digest of the names and the content of files, with every part of an Analyze pair."""
    digest = xxhash.xxh3_128()
    for path in dict.fromkeys(paths):
        for part in image_parts(path):
            digest.update(os.fsencode(part) + b"\0" + _digest(part))
    return digest.hexdigest()


def _digest(path: str) -> bytes:
    try:
        status = os.stat(path)
        if time.time_ns() - status.st_ctime_ns < _COARSEST_TICK_NS:
            return _read_digest(path)
        # Nipype asks several times per node. Unlike mtime, ctime cannot be put back.
        state = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return _remembered_digest(path, state)
    except OSError:
        return b"unreadable"


@cache
def _remembered_digest(path: str, state: tuple[int, ...]) -> bytes:
    return _read_digest(path)


def _read_digest(path: str) -> bytes:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, cast(Any, xxhash.xxh3_128)).digest()
