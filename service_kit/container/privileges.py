"""Gives up root and every capability, for this process and for all that it starts."""

import ctypes
import os
from pathlib import Path

from service_kit.errors import StartError

# The owner of /data and /keys in the Dockerfile.
USER_ID = 10001
# What a container must start with: the first for its route, and the others to give all four up.
START_CAPABILITIES = ("NET_ADMIN", "SETGID", "SETPCAP", "SETUID")

_PR_CAPBSET_DROP, _PR_SET_NO_NEW_PRIVS = 24, 38
_CAPABILITY_VERSION_3 = 0x20080522


def drop_privileges() -> None:
    """A container that was started as another user stays that user. Only root can empty the bounding set."""
    libc = ctypes.CDLL(None, use_errno=True)

    def check(result: int) -> None:
        if result:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))

    def prctl(option: int, value: int) -> None:
        check(libc.prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))))

    try:
        prctl(_PR_SET_NO_NEW_PRIVS, 1)
        if os.geteuid() == 0:
            last = int(Path("/proc/sys/kernel/cap_last_cap").read_text())
            for capability in range(last + 1):
                prctl(_PR_CAPBSET_DROP, capability)
            os.setgroups([])
            os.setresgid(USER_ID, USER_ID, USER_ID)
            os.setresuid(USER_ID, USER_ID, USER_ID)
        # A change of user keeps the inheritable set, which older engines fill.
        check(libc.capset((ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0), (ctypes.c_uint32 * 6)()))
    except OSError as error:
        raise StartError(
            f"cannot give up root ({error.strerror}); start the container with the capabilities "
            f"{', '.join(START_CAPABILITIES)}, or with --user {USER_ID}"
        ) from None
