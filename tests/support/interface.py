"""The public interface as plain data: every name, its parameters and defaults, and the command's flags."""

import dataclasses
import inspect

import baldur_fast as bf
from baldur_fast.cli import main


def parameters(function):
    """[name, kind, default] of each; a required one has no third entry."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def _of_class(name, cls):
    if not issubclass(cls, Exception):
        yield name, parameters(cls)
    yield f"{name} is a", [base.__name__ for base in cls.__mro__ if not base.__module__.startswith("baldur")]
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for member in {*dir(cls), *fields} - set(dir(Exception)):
        if not member.startswith("_") or member == "_repr_html_":
            value = getattr(cls, member, None)
            yield f"{name}.{member}", parameters(value) if inspect.isroutine(value) else None


def names():
    found = {}
    for module in (bf, bf.plots, bf.evaluate, bf.datasets):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            if inspect.isclass(value):
                found.update(_of_class(name, value))
            else:
                found[name] = parameters(value) if inspect.isroutine(value) else None
    return found


def flags():
    keys = ("param_type_name", "required", "multiple", "nargs", "is_flag", "default")
    return {
        f"{name} {flag}": {key: described.get(key) for key in keys} | {"type": described["type"]["name"]}
        for name, command in main.commands.items()
        for option in command.params
        for described in [option.to_info_dict()]
        for flag in option.opts
    }
