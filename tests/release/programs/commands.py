"""Calls an entry point once for each list of arguments, so that imports and kernels are loaded once."""

import io
import json
import sys
from contextlib import redirect_stdout
from pkgutil import resolve_name


def run(main, arguments):
    sys.argv = ["rumorlab", *arguments]
    output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with redirect_stdout(output):
        try:
            code = main()
        except SystemExit as ending:
            code = ending.code
    output.flush()
    return code or 0, output.buffer.getvalue().decode()


if __name__ == "__main__":
    main, commands = resolve_name(sys.argv[1]), json.loads(sys.argv[2])
    print(json.dumps([run(main, arguments) for arguments in commands]))
