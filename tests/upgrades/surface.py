"""What programs can rely on, and the changes to it that would break one."""

import dataclasses
import inspect
import json

import typer

import nextpoint
from nextpoint.__main__ import app as client_command
from nextpoint_server.__main__ import app as server_command

_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")


def python_surface():
    """For each public name and command, what it takes: `name@position` or a flag, with `!` if it is required."""
    surface = {}
    for name in nextpoint.__all__:
        kind = getattr(nextpoint, name)
        surface[name] = [f"is a {base.__name__}" for base in kind.__mro__[1:] if base.__name__ in nextpoint.__all__]
        for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else []:
            surface |= {} if field.name.startswith("_") else {f"{name}.{field.name}": []}
        for attribute, member in vars(kind).items():
            if not attribute.startswith("_") or (name, attribute) == ("Client", "__init__"):
                surface[f"{name}.{attribute}"] = _arguments(member) if inspect.isfunction(member) else []
    for name, app in (("nextpoint", client_command), ("nextpoint-server", server_command)):
        surface |= _commands(name, typer.main.get_command(app))
    return surface


def _arguments(function):
    taken = []
    for position, item in enumerate(inspect.signature(function).parameters.values()):
        place = f"@{position}" if item.kind is item.POSITIONAL_OR_KEYWORD else ""
        required = item.default is item.empty and item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD)
        taken += [item.name, f"{item.name}{place}", *([f"{item.name}!"] if required else [])]
    return sorted(set(taken))


def _commands(name, command):
    flags = [flag for item in command.params for flag in item.opts]
    found = {name: sorted(flags + [f"{item.opts[0]}!" for item in command.params if item.required])}
    for word, inner in getattr(command, "commands", {}).items():
        found |= _commands(f"{name} {word}", inner)
    return found


def python_breaks(old, new):
    for name, taken in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        yield from (f"{name} has lost {item}" for item in taken if item not in new[name] and not item.endswith("!"))
        yield from (f"{name} now needs {item}" for item in new[name] if item.endswith("!") and item not in taken)


def api_breaks(old, new):
    """Of two OpenAPI documents: every old request must still fit, and every new reply must fit the old promise."""
    # Up to 0.2.0 an amendment's fields had no types in the document, and the server took what a definition takes.
    for schemas in (old["components"]["schemas"], new["components"]["schemas"]):
        for name, field in schemas["Amendment"]["properties"].items():
            if field.keys() == {"title"}:
                field["anyOf"] = [schemas["Definition"]["properties"][name], {"type": "null"}]
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            where, after = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            if after is None:
                yield f"{where} is gone"
                continue
            yield from _misfits(_request(before), old, _request(after), new, where, reply=False)
            for status, response in before["responses"].items():
                for media, content in response.get("content", {}).items():
                    now = after["responses"].get(status, {}).get("content", {}).get(media)
                    if now is None:
                        yield f"{where} no longer answers {status} with {media}"
                    else:
                        yield from _misfits(now["schema"], new, content["schema"], old, f"{where} {status}", reply=True)


def _request(operation):
    """Its parameters and body, as the properties of one object."""
    body = operation.get("requestBody", {})
    parts = {item["name"]: item for item in operation.get("parameters", [])}
    parts |= {media: content | {"required": body.get("required")} for media, content in body.get("content", {}).items()}
    required = [name for name, part in parts.items() if part.get("required")]
    return {"properties": {name: part["schema"] for name, part in parts.items()}, "required": required}


def _choices(schema, document):
    if "$ref" in schema:
        return _choices(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    return [one for inner in schema["anyOf"] for one in _choices(inner, document)] if "anyOf" in schema else [schema]


def _misfits(sent, sender, read, reader, where, reply):
    """How something that fits `sent` may fail to fit `read`. A reply may gain fields."""
    for one in _choices(sent, sender):
        # Such a shape comes only from a study that was given a field which the old release refused.
        if reply and (field := one.get("x-only-with")) and f'"{field}"' not in json.dumps(reader["components"]):
            continue
        tries = [list(_faults(one, sender, other, reader, where, reply)) for other in _choices(read, reader)]
        yield from min(tries, key=len)


def _faults(sent, sender, read, reader, where, reply):
    if "type" in read and (sent.get("type"), read["type"]) not in ((read["type"],) * 2, ("integer", "number")):
        yield f"{where}: the type changed"
    if "enum" in read and not ("enum" in sent and all(value in read["enum"] for value in sent["enum"])):
        yield f"{where}: the values changed"
    for bound, sign in [*((name, 1) for name in _UPPER), *((name, -1) for name in _LOWER)]:
        if bound in read and (bound not in sent or sign * sent[bound] > sign * read[bound]):
            yield f"{where}: {bound} changed"
    if read.get("pattern") not in (None, sent.get("pattern")):
        yield f"{where}: the pattern changed"
    for name in set(read.get("required", [])) - set(sent.get("required", [])):
        yield f"{where}: {name} is {'no longer certain' if reply else 'now required'}"
    sent_fields, read_fields = sent.get("properties", {}), read.get("properties", {})
    for name in read_fields.keys() - sent_fields.keys() if reply else sent_fields.keys() - read_fields.keys():
        yield f"{where}: {name} is gone"
    pairs = [(name, sent_fields[name], read_fields[name]) for name in sent_fields if name in read_fields]
    pairs += [(key, sent.get(key), read.get(key)) for key in ("items", "additionalProperties")]
    for name, inner_sent, inner_read in pairs:
        if isinstance(inner_sent, dict) and isinstance(inner_read, dict):
            yield from _misfits(inner_sent, sender, inner_read, reader, f"{where}.{name}", reply)
