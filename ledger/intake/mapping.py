"""A mapping file: a source system's names for columns and codes."""

import tomllib
from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Any

from ledger.intake.encoding import read_text
from ledger.intake.names import snake, squash
from ledger.intake.problems import InputError, Problem, refusal
from ledger.wording import nearest
from projections.frozen import frozen

_SECTIONS = ("columns", "codes", "constants", "ignore", "only", "steps", "options")


@frozen
class SourceMapping:
    columns: Mapping[str, str] = field(default_factory=dict)
    """Their heading, squashed, to our name; or to nothing for a column to leave out."""
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By our name for a column, their code to ours."""
    constants: Mapping[str, str] = field(default_factory=dict)
    """Columns that the source lacks, each with its one value."""
    only: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By a column's heading, the values of the rows to read."""
    steps: Mapping[str, Any] = field(default_factory=dict)
    """For `import runs`, each step's role, in order."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """For any import, the flags that are not given."""

    def __bool__(self) -> bool:
        return bool(self.columns or self.codes or self.constants or self.only)

    def keeps(self, record: Mapping[str, Any]) -> bool:
        """Whether one JSON object is among those that `only` asks for."""
        fields = {squash(name): str(value).casefold() for name, value in record.items()}
        return all(
            fields.get(squash(name), "") in map(str.casefold, kept) for name, kept in self.only.items()
        )

    def apply(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """Map one JSON object. Tables are mapped a column at a time."""
        mapped: dict[str, Any] = dict(self.constants)
        # A field that the mapping renames comes last, and so wins over one that has that name already.
        for theirs, value in sorted(record.items(), key=lambda item: squash(item[0]) in self.columns):
            if name := self.columns.get(squash(theirs), theirs):
                mapped[name] = self.codes.get(name, {}).get(str(value), value)
        return mapped


def refuse_options(path: Path | None) -> None:
    """For a reader that is no import. An option such as `scale` must not be passed over."""
    if read_mapping(path).options:
        raise refusal(str(path), "has [options], which only `import` reads; take that section out")


def read_mapping(path: Path | None) -> SourceMapping:
    if path is None:
        return SourceMapping()
    file, text = str(path), read_text(path)
    try:
        sections = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise refusal(file, f"is not valid TOML: {error}") from None

    def fault(where: str, expected: str) -> InputError:
        return InputError([Problem(file, None, where, None, expected)])

    def pairs(where: str, table: Any) -> dict[str, str]:
        if not isinstance(table, dict) or any(isinstance(value, dict | list) for value in table.values()):
            raise fault(where, f'expected a [{where}] section with lines such as "Policy No" = "contract"')
        return {key.strip(): str(value).strip() for key, value in table.items()}

    for section in sections.keys() - _SECTIONS:
        raise fault(section, f"expected one of {', '.join(_SECTIONS)}{nearest(section, _SECTIONS)}")
    ignored, codes = sections.get("ignore", []), sections.get("codes", {})
    if not isinstance(ignored, list):
        raise fault("ignore", 'expected a list of headings, such as ignore = ["Broker"]')
    if not isinstance(codes, dict):
        raise fault("codes", "expected sections such as [codes.type]")
    if not isinstance(only := sections.get("only", {}), dict):
        raise fault("only", 'expected an [only] section with lines such as Scenario = "Base"')
    for section in ("steps", "options"):
        if not isinstance(sections.get(section, {}), dict):
            raise fault(section, f"expected a [{section}] section")
    columns = dict.fromkeys(map(str, ignored), "") | pairs("columns", sections.get("columns", {}))
    return SourceMapping(
        {squash(theirs): ours for theirs, ours in columns.items()},
        {snake(name): pairs(f"codes.{name}", table) for name, table in codes.items()},
        pairs("constants", sections.get("constants", {})),
        {name: tuple(map(str, kept if isinstance(kept, list) else [kept])) for name, kept in only.items()},
        sections.get("steps", {}),
        sections.get("options", {}),
    )
