"""What the calls of programs/calls.py return, and the built-in protocols' parameters."""

import json

from tests.release.readers.documents import describe
from tests.release.readers.running import ROOT, run_commands, run_program


def read_calls(checkpoint, parameters):
    found = run_program("calls", checkpoint, json.dumps(parameters))
    return found | {"documents": {name: describe(each) for name, each in found["documents"].items()}}


def read_protocols(source=ROOT):
    [listing] = run_commands([["protocols", "--json"]], source)
    return {
        protocol["name"]: {
            "unit": protocol["unit"],
            "parameters": {
                each["name"]: {part: each[part] for part in ("type", "default", "low", "high")}
                for each in protocol["parameters"]
            },
        }
        for protocol in json.loads(listing)["protocols"]
    }
