"""Prints the commands and flags of the Typer app beside an entry point, given as `module:function`."""

import json
import sys
from importlib import import_module

import typer


def commands(command, name):
    flags, arguments = {}, []
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            arguments.append(describe(parameter))
            continue
        for spelling in [*parameter.opts, *parameter.secondary_opts]:
            flags[spelling] = describe(parameter) | {
                "takes_value": not parameter.is_flag,
                "negates": spelling in parameter.secondary_opts,
                "spellings": dict.fromkeys(parameter.opts, True),
            }
    yield name, {"flags": flags, "arguments": arguments}
    for word, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{name} {word}")


def describe(parameter):
    variables = [parameter.envvar] if isinstance(parameter.envvar, str) else parameter.envvar or []
    described = {"required": parameter.required, "envvars": dict.fromkeys(variables, True)}
    return described if callable(parameter.default) else described | {"default": parameter.default}


if __name__ == "__main__":
    app = import_module(sys.argv[1].partition(":")[0]).app
    print(json.dumps(dict(commands(typer.main.get_command(app), "rumorlab")), default=str))
