"""Single pieces of text for people."""

from collections.abc import Mapping


def context_line(context: Mapping[str, str]) -> str:
    line = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in context.items())
    return line[:1].upper() + line[1:]
