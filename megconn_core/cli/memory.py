"""For a process that only computes, glibc keeps the memory of freed arrays. Fresh pages take a twentieth of a run."""

import ctypes
import platform

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # from malloc.h
_LIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed() -> None:
    """Before any thread starts."""
    if _LIBC:
        for option, value in ((_ARENA_MAX, 1), (_MMAP_THRESHOLD, 2**25), (_TOP_PAD, 2**26), (_TRIM_THRESHOLD, 2**28)):
            _LIBC.mallopt(option, value)


def give_back() -> None:
    """To the system, while the process waits."""
    if _LIBC:
        _LIBC.malloc_trim(0)
