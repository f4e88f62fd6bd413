"""Prints the names in `rumorlab` and `rumorlab.lab`, and the fields of what their functions return."""

import dataclasses
import inspect
import json
from pathlib import Path

import rumorlab
from rumorlab import lab

PROTOCOL_METHODS = {"__aenter__", "__aexit__", "__aiter__", "__anext__", "__enter__", "__exit__"}
PROTOCOL_METHODS |= {"__getitem__", "__iter__", "__len__"}
# They hand out the objects of internal packages, and no page names them.
INTERNAL = {"given", "outline", "settings"}


def parameters(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def describe_function(function):
    return {"async": inspect.iscoroutinefunction(function), "parameters": parameters(function)}


def describe_members(kind, instance=None):
    """A field, a property and a plain attribute are alike to a caller, so one may become another."""
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    inherited = dir(Exception) if issubclass(kind, Exception) else []
    declared = [name for each in kind.__mro__ for name in inspect.get_annotations(each)]
    names = {*dir(kind), *fields, *declared, *getattr(instance, "__dict__", ())} - {*inherited, *INTERNAL}
    members = {}
    for name in sorted(names):
        if name in PROTOCOL_METHODS:
            members[name] = {}
        elif not name.startswith("_"):
            member = getattr(kind, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            members[name] = describe_function(member) if is_method else "attribute"
    return {"fields": fields, "members": members}


def describe(thing, instance):
    if not callable(thing):
        return {"value": repr(thing)}
    if not inspect.isclass(thing):
        return describe_function(thing)
    described = describe_members(thing, instance)
    if inspect.isfunction(thing.__init__):
        described["parameters"] = parameters(thing)
    return described | {"bases": {b.__name__: True for b in thing.__mro__ if b.__module__ == "builtins"}}


def describe_result(name, result):
    """Neither the name of a result's class nor its constructor is public."""
    described = describe_members(type(result), result)
    yield name, described
    for field in described["fields"]:
        if dataclasses.is_dataclass(value := getattr(result, field)):
            yield from describe_result(f"{name}.{field}", value)


def surface():
    graph = lab.load_graph("ring", 8)
    scenario, ring = lab.Scenario(8, 1), lab.Scenario(8, 1, graph=graph, placed=(0,))
    instances = {"Graph": graph, "SettingError": lab.SettingError("s", "too large")}
    for module in (rumorlab, lab):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", describe(getattr(module, name), instances.get(name))
    yield from describe_result(
        "describe_graph()", lab.describe_graph(Path(__file__).parents[1] / "links.csv")
    )
    yield from describe_result("bounds()", lab.bounds(20, 2, 0.1))
    yield from describe_result("plan()", lab.plan(20, 2, 0.2))
    for function in (lab.audit, lab.simulate_attack, lab.simulate_spread, lab.spread_curves):
        yield from describe_result(f"{function.__name__}()", function(scenario, 100, seed=1))
    yield from describe_result("worst_source()", lab.worst_source(ring, 20, attack="map", seed=1))


if __name__ == "__main__":
    print(json.dumps(dict(surface())))
