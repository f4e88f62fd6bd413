"""Training with other limits than users get, for tests that are not about an attack's strength."""

import os
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import pytest

from tests.support.brief import sitecustomize


def forget_training():
    """What is learned under changed limits must not reach another test."""
    for name, module in list(sys.modules.items()):
        if name.startswith("adversary."):
            for each in vars(module).values():
                if hasattr(each, "cache_clear") and each.__module__ == name:
                    each.cache_clear()


@contextmanager
def training_briefly():
    """Here and in every process that starts meanwhile, so that all of them learn the same."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(sitecustomize.__file__).parent), prepend=os.pathsep)
        # All are imported first, since one copies a limit from another.
        modules = {import_module(name): limits for name, limits in sitecustomize.LIMITS.items()}
        for module, limits in modules.items():
            for name, value in limits.items():
                patch.setattr(module, name, value)
        forget_training()
        yield
    forget_training()
