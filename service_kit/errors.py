"""The errors that are shown to people as they are, with no traceback."""

import errno

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class StartError(Exception):
    """A file, a port or a limit keeps something from starting. The text says which, and what helps."""


class ClusterFailure(Exception):
    """A part of the cluster has stopped or cannot be reached."""


class Refusal(Exception):
    """A request that is answered with `status` and `{"error": cause}`."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class CannotWrite(Refusal):
    """The disk is full or failing, which is no bad usage. The CLI exits 1 on it and the API answers 503."""

    def __init__(self, target: object, cause: str) -> None:
        super().__init__(503, f"cannot write to {target}: {cause}")
        self.cause = cause


class SettingError(ValueError):
    """A user's setting is out of range or unsupported. The CLI exits 2 on it and the API answers 400."""

    def __init__(self, setting: str, problem: str) -> None:
        super().__init__(setting, problem)
        self.setting = setting
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.setting}: {self.problem}"


class PluginError(SettingError):
    """A protocol or an attack has failed, or has broken a rule. The problem begins with its name."""


class BrokenRule(Exception):
    """A plug-in has asked for something that no host can do. It is raised inside the plug-in's own call."""


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _NO_ROOM


def write_error(setting: str, target: object, error: OSError) -> Exception:
    """What to raise when the file that `setting` names cannot be written."""
    failure = CannotWrite(target, str(error.strerror))
    return failure if is_disk_full(error) or error.errno == errno.EIO else SettingError(setting, str(failure))
