"""The outcome of one check."""

from typing import Literal

from service_kit.schema import Schema


class Finding(Schema):
    """`unknown` is a check that could not be made. Only `fail` means that the cluster will not run."""

    check: str
    status: Literal["ok", "warning", "unknown", "fail"]
    detail: str
    remedy: str | None = None


class Diagnosis(Schema):
    ok: bool
    nodes: int
    backend: str
    checks: list[Finding]


def judge(check: str, passed: bool, detail: str, remedy: str) -> Finding:
    return Finding(
        check=check, status="ok" if passed else "fail", detail=detail, remedy=None if passed else remedy
    )
