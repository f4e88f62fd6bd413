"""The limits that Compose meets only on an engine that runs as an ordinary user."""

import os

from orchestrator.doctor.finding import Finding, judge
from orchestrator.doctor.machine import KeyQuota, Room

# Each container gets a keyring, which is charged for its name: "_ses.", the 64 digits of its id and a NUL.
_KEY_BYTES = 70
_DEFAULT_QUOTA = KeyQuota(
    Room("kernel.keys.maxkeys", 200, 0, "kernel.keys.maxkeys={}"),
    Room("kernel.keys.maxbytes", 20_000, 0, "kernel.keys.maxbytes={}"),
)


def check_keys(containers: int, quota: KeyQuota | None) -> Finding:
    assumed = quota or _DEFAULT_QUOTA
    needs = [(assumed.keys, containers), (assumed.size, containers * _KEY_BYTES)]
    settings = [room.remedy.format(2 * (room.used + needed)) for room, needed in needs if room.left < needed]
    remedy = f"run `sudo sysctl -w {' '.join(settings)}`"
    detail = f"a rootless engine needs {containers:,} kernel keys of {containers * _KEY_BYTES:,} bytes in all"
    if quota is None:
        return Finding(
            check="keys",
            status="unknown",
            detail=f"{detail}; its quota cannot be read here, and is 200 keys and 20,000 bytes by default",
            remedy=f"on the engine's machine, {remedy}" if settings else None,
        )
    detail += f", and this user has {quota.keys.left:,} keys and {quota.size.left:,} bytes left"
    return judge("keys", not settings, detail, remedy)


def check_cpu(delegated: list[str] | None) -> Finding:
    if os.environ.get("RUMORLAB_CPU_SHARES") == "0":
        return Finding(check="cpu", status="ok", detail="the services' processor weight is turned off")
    detail = "the services' processor weight needs the cpu controller"
    turn_off = "run `export RUMORLAB_CPU_SHARES=0`"
    if delegated is None:
        return Finding(
            check="cpu",
            status="unknown",
            detail=f"{detail}; whether the engine's user has it cannot be read here",
            remedy=f"if `up` fails on cpu.weight or the cpu controller, {turn_off}",
        )
    has_it = "cpu" in delegated
    return judge(
        "cpu",
        has_it,
        f"{detail}, which is {'' if has_it else 'not '}delegated to this user",
        f"{turn_off}, or add cpu to Delegate= with `sudo systemctl edit user@.service` and reboot",
    )
