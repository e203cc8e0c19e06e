"""The steps of an analysis of change: their order, and what each one is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ledger.intake.names import squash
from projections.errors import SubledgerError

Role = Literal["opening", "new_business", "financial", "other", "closing"]

_ROLES: Mapping[str, Role] = {
    "opening": "opening",
    "newbusiness": "new_business",
    "financial": "financial",
    "other": "other",
    "closing": "closing",
}
_BY_NAME: Mapping[str, Role] = {**_ROLES, "bop": "opening", "nb": "new_business", "eop": "closing"}
"""The role of a step that is given without one."""


@dataclass(frozen=True)
class AnalysisStep:
    name: str
    role: Role

    @property
    def key(self) -> str:
        """Its part of an event's id, in which `#` marks a version."""
        return "step " + self.name.replace("#", "no.")


def read_steps(option: str | None, mapped: Mapping[str, object]) -> list[AnalysisStep]:
    """From `--steps`, or else from a mapping's `[steps]`."""
    given = [part.partition("=")[::2] for part in option.split(",")] if option else list(mapped.items())
    steps = [step(name.strip(), str(role).strip()) for name, role in given]
    names = [squash(each.name) for each in steps]
    for place, each in enumerate(steps):
        if not each.name or names.index(names[place]) != place:
            raise SubledgerError(f"The step '{each.name}' is blank or given twice")
        if (each.role == "opening" and place) or (each.role == "closing" and place < len(steps) - 1):
            where = "first" if each.role == "opening" else "last"
            raise SubledgerError(f"The step {each.name} is the {each.role} run, so it must come {where}")
    return steps


def step(name: str, role: str = "") -> AnalysisStep:
    if role and squash(role) not in _ROLES:
        raise SubledgerError(f"The step {name} has the role '{role}'; expected {', '.join(_ROLES.values())}")
    return AnalysisStep(name, _ROLES[squash(role)] if role else _BY_NAME.get(squash(name), "other"))
