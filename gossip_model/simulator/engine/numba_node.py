"""Teaches Numba what `self` is in a protocol's handlers, so that it compiles them as they are written.

`self` is four records: the call, the parameters, and the node's state for this rumor and across rumors. An
attribute is a field of one of them, a constant of the class, or a method, which is compiled in its turn.
"""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils, ir
from numba.core.errors import TypingError
from numba.core.rewrites import Rewrite, register_rewrite
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload_attribute,
    overload_method,
    register_model,
)

_PARTS = ("_call", "_parameters", "_state", "_lasting")
_OF_THE_CALL = ("id", "now", "informed", "active")
# A bad index or a division by zero raises, as in Python.
_OPTIONS = {"boundscheck": True, "forceinline": True}


class _NodeType(types.Type):  # type: ignore[misc]
    def __init__(self, records: Sequence[np.dtype[Any]]) -> None:
        super().__init__(f"{type(self).__name__}#{id(type(self)):x}")
        self.parts = dict(zip(_PARTS, map(from_dtype, records), strict=True))
        self.part_of = {name: part for part in _PARTS[1:] for name in self.parts[part].fields}
        self.part_of |= dict.fromkeys(_OF_THE_CALL, "_call")


class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, node: _NodeType) -> None:
        super().__init__(manager, node, list(node.parts.items()))


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _NodeType

    def generic_resolve(self, node: _NodeType, name: str) -> Any:
        return node.parts[node.part_of[name]].typeof(name) if name in node.part_of else node.parts.get(name)


@lower_getattr_generic(_NodeType)  # type: ignore[untyped-decorator]
def _get_field(context: Any, builder: Any, node: _NodeType, value: Any, name: str) -> Any:
    part = node.part_of.get(name, name)
    record, kind = builder.extract_value(value, _PARTS.index(part)), node.parts[part]
    return record if part == name else context.get_getattr(kind, name)(context, builder, kind, record, name)


@lower_setattr_generic(_NodeType)  # type: ignore[untyped-decorator]
def _set_field(context: Any, builder: Any, signature: Any, given: Any, name: str) -> Any:
    node, value = signature.args
    part = node.part_of[name]
    record = builder.extract_value(given[0], _PARTS.index(part))
    return context.get_setattr(name, types.none(node.parts[part], value))(builder, (record, given[1]))


@register_rewrite("after-inference")
class _CheckAssignments(Rewrite):  # type: ignore[misc]
    """It rewrites nothing. It refuses what Numba would accept, and then do otherwise than Python does."""

    def match(self, _function: Any, block: Any, type_of: Any, _calls: Any) -> bool:
        for statement in block.find_insts(ir.SetAttr):
            node, name = type_of[statement.target.name], statement.attr
            if not isinstance(node, _NodeType) or name == "active":
                continue
            if node.part_of.get(name) not in ("_state", "_lasting"):
                raise TypingError(f"`{name}` cannot be assigned: state() does not declare it", statement.loc)
            field, value = node.parts[node.part_of[name]].typeof(name), type_of[statement.value.name]
            if _width(value) > _width(field):
                raise TypingError(f"`{name}` starts as {field}, and cannot hold a {value}", statement.loc)
        return False


def _width(kind: Any) -> int:
    return 0 if isinstance(kind, types.Boolean) else 1 if isinstance(kind, types.Integer) else 2


def node_maker(name: str, records: Sequence[np.dtype[Any]], members: Mapping[str, object]) -> Any:
    """A function for compiled code that makes `self` from its four records."""
    kind = type(name, (_NodeType,), {})
    register_model(kind)(_Model)
    node = kind(records)
    for member, value in members.items():
        if inspect.isfunction(value):
            overload_method(kind, member, strict=False, jit_options=_OPTIONS)(_returning(value))
        elif isinstance(value, property) and value.fget:
            overload_attribute(kind, member, strict=False, jit_options=_OPTIONS)(_returning(value.fget))
        elif isinstance(value, bool | int | float | tuple):
            overload_attribute(kind, member, strict=False, jit_options=_OPTIONS)(_returning(_constant(value)))

    @intrinsic  # type: ignore[untyped-decorator]
    def make(_context: Any, call: Any, parameters: Any, state: Any, lasting: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
            return cgutils.make_anonymous_struct(builder, given)

        return node(call, parameters, state, lasting), generate

    return make


def _returning(function: Callable[..., Any]) -> Callable[..., Any]:
    """Numba asks this for the code, and reads the defaults from its signature."""
    return functools.wraps(function)(lambda *_types, **_named: function)


def _constant(value: object) -> Callable[[Any], object]:
    return lambda _node: value


@intrinsic  # type: ignore[untyped-decorator]
def pointer(_context: Any, _address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        return builder.inttoptr(given[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate
