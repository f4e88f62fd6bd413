"""The rules for everything that crosses a process boundary."""

from pydantic import BaseModel, ConfigDict, ValidationError

_MAX_PROBLEMS_SHOWN = 3


class Schema(BaseModel):
    """Unknown fields, NaN and values of the wrong type are refused, never ignored or converted."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def explain(error: ValidationError) -> str:
    """One line that names each bad field and what it accepts."""
    problems = []
    for problem in error.errors(include_url=False)[:_MAX_PROBLEMS_SHOWN]:
        field = ".".join(str(part) for part in problem["loc"])[:80] or "body"
        cause = "unknown field" if problem["type"] == "extra_forbidden" else problem["msg"]
        problems.append(f"{field}: {cause.removeprefix('Value error, ')}")
    return "; ".join(problems)
