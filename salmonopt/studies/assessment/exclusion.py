"""Finding the rivers that the user asks to leave out."""

from collections.abc import Iterable, Mapping

from salmonopt.errors import InputError, suggest
from salmonopt.inputs.layout import name_key


def excluded_rivers(wanted: Iterable[str], names: Mapping[str, str]) -> dict[str, str]:
    """The part of `names`, which are by id, that `wanted` gives by id or by name."""
    found = {}
    for text in wanted:
        key = name_key(text)
        ids = [river_id for river_id in names if river_id.casefold() == text.strip().casefold()]
        ids = ids or [river_id for river_id, name in names.items() if name_key(name) == key]
        if not ids:
            hint = suggest(text, dict.fromkeys([*names.values(), *names]))
            raise InputError(f"--exclude: '{text}' is not one of the rivers to assess. {hint}")
        if len(ids) > 1:
            raise InputError(
                f"--exclude: {len(ids)} rivers are called '{text}'. Give an id: {', '.join(ids)}."
            )
        found[ids[0]] = names[ids[0]]
    if found and len(found) == len(names):
        raise InputError("--exclude leaves no river to assess.")
    return found
