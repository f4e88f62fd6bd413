import json
import sys

import pytest

from rumorlab.cli import main


@pytest.fixture
def rumorlab(monkeypatch, capsys, tmp_path):
    """The command, run in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["rumorlab", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        assert end.value.code == code, err
        return err if code else json.loads(out) if "--json" in line else out

    return run
