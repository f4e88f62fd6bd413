"""Gives a flat form, such as a request or a result, a field for each declared setting that it is to hold.

A form spells out the fields that its own code reads, or whose place is released. It gets all the others from
here, after those, so a new setting reaches it with no edit.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from gossip_model.declared import SETTINGS, Setting

if TYPE_CHECKING:
    from pydantic import BaseModel

Form = TypeVar("Form")
Model = TypeVar("Model", bound="BaseModel")


def with_fields(
    names: Iterable[str], field_of: Callable[[Setting], tuple[Any, Any]] | None = None
) -> Callable[[type[Form]], type[Form]]:
    """For a dataclass, below its decorator. `field_of` gives a field's annotation and its default."""

    def decorate(form: type[Form]) -> type[Form]:
        annotations = dict(form.__annotations__)
        for setting in (SETTINGS[name] for name in names if name not in annotations):
            annotation, default = field_of(setting) if field_of else (setting.kind, setting.default)
            annotations[setting.name] = annotation
            setattr(form, setting.name, default)
        form.__annotations__ = annotations
        return form

    return decorate


def with_model_fields(names: Sequence[str], unset: bool = False) -> Callable[[type[Model]], type[Model]]:
    """For a pydantic model. With `unset`, a field that is added is None unless it is given.

    Each declared setting is described by its help, and then by what the model itself says of it.
    """
    from pydantic import Field, create_model

    def decorate(model: type[Model]) -> type[Model]:
        fields: dict[str, Any] = {}
        for name, own in model.model_fields.items():
            if name in names:
                described = " ".join(filter(None, (SETTINGS[name].help, own.description)))
                fields[name] = (own.rebuild_annotation(), Field(own.default, description=described))
        for setting in (SETTINGS[name] for name in names if name not in model.model_fields):
            kind: Any = Literal[*setting.choices] if setting.choices else setting.kind
            default, (low, high) = None if unset else setting.default, setting.range or (None, None)
            field = Field(default, description=setting.help, ge=low, le=high)
            fields[setting.name] = (kind | None if default is None else kind, field)
        return create_model(
            model.__name__, __base__=model, __module__=model.__module__, __doc__=model.__doc__, **fields
        )

    return decorate


def values_of(form: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(form, name) for name in names}
