"""Prints the source files that `rumorlab.Peer` is loaded from, relative to the folder of the packages."""

import json
import sys
from pathlib import Path

import rumorlab

if __name__ == "__main__":
    assert rumorlab.Peer
    root = Path(rumorlab.__file__).parents[1]
    files = {name: getattr(module, "__file__", None) for name, module in sys.modules.items()}
    own = [Path(file) for name, file in files.items() if file and (root / name.partition(".")[0]).is_dir()]
    print(json.dumps(sorted(file.relative_to(root).as_posix() for file in own)))
