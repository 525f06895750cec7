"""The [variations] table of the job file: named sets of keys that differ from the job."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import tomli_w

Changes: TypeAlias = dict[str, Any]
"""Values by dotted key."""

UNVARIED = "unvaried"
"""What the job itself is called beside its variations."""
_VARIED = ("seed", "data", "model", "priors", "sampler", "numerics")


def checked_variations(table: Mapping[str, Any]) -> dict[str, Changes]:
    """Each with dotted keys, however the file nests them."""
    variations: dict[str, Changes] = {}
    for name, written in table.items():
        if not name.strip() or name == UNVARIED:
            raise ValueError(f"a variation cannot be called '{name}'; choose another name")
        if not isinstance(written, dict):
            raise ValueError(
                f"'{name}' must be a table of the keys that differ, as in [variations.NAME] "
                f"followed by data.halo_dm = 50, not {written!r}"
            )
        variations[name] = {}
        for parts, value in _flattened(written, []):
            if parts[0] not in _VARIED:
                raise ValueError(f"'{name}' sets {parts[0]}, but may set only {', '.join(_VARIED)}")
            if (key := dotted(*parts)) in variations[name]:
                raise ValueError(f"'{name}' gives {key} twice")
            variations[name][key] = value
        if not variations[name]:
            raise ValueError(f"'{name}' sets no key, so it would be the job itself")
    return variations


def variations_toml(variations: Mapping[str, Changes]) -> str:
    """To be copied to the end of a job file."""
    tables = (
        "\n".join([f"[{dotted('variations', name)}]", *assignments(changes)])
        for name, changes in variations.items()
    )
    return "\n\n".join(tables)


def assignments(changes: Changes) -> list[str]:
    """A line of TOML for each."""
    return [f"{key} = {_inline(value)}" for key, value in changes.items()]


def dotted(*parts: str) -> str:
    return ".".join(p if re.fullmatch(r"[A-Za-z0-9_-]+", p) else _inline(p) for p in parts)


def split_key(key: str) -> list[str]:
    """The opposite of `dotted`."""
    try:
        level = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        raise ValueError(f"'{key}' is not a dotted key, such as model.likelihood") from None
    parts = []
    while isinstance(level, dict):
        name, level = next(iter(level.items()))
        parts.append(name)
    return parts


def _flattened(table: Mapping[str, Any], above: list[str]) -> Iterator[tuple[list[str], Any]]:
    """It stops at the job's own keys, since a prior or a cut by survey is one value."""
    for key, value in table.items():
        parts = [*above, *split_key(key if "." in key else dotted(key))]
        depth = 3 if parts[:2] == ["data", "cuts"] else 2
        while len(parts) > depth:
            value = {parts.pop(): value}
        if len(parts) < depth and isinstance(value, dict):
            yield from _flattened(value, parts)
        else:
            yield parts, value


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{dotted(k)} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
