"""Which columns a problem's two tables have, and how they are found in a header."""

import difflib
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from detflow_nb._model.errors import InputError

#: What a blank cell stands for. A cost has no blank.
BLANKS = {"capacity": math.inf, "lower": 0, "supply": 0, "node_capacity": math.inf}
ROLES = ("from", "to", "cost", "capacity", "lower", "node", "supply", "node_capacity")
_SHOWN_COLUMNS = 12
_LIKENESS = 0.8
_SYNONYMS = {
    "capacity": ("cap", "cap.", "capacities", "limit", "max", "maximum", "ub", "upper", "upper bound", "upper_bound"),
    "lower": ("lb", "low", "min", "minimum"),
}


class Layout(NamedTuple):
    """The roles of one table's columns, and the headings that the caller gave for some roles."""

    ids: tuple[str, ...]
    required: tuple[str, ...]
    optional: tuple[str, ...]
    headings: Mapping[str, Any]
    hint: str  # How the caller names a column, with {role} and {name} to fill in.

    @property
    def roles(self) -> tuple[str, ...]:
        return self.ids + self.required + self.optional

    def heading(self, role: str) -> Any:
        return self.headings.get(role, role.removeprefix("node_"))

    def matches(self, header: Sequence[Any], role: str) -> list[int]:
        """The places of the role's heading: as it is spelled, or else in any letter case and spacing."""
        wanted = self.heading(role)
        if wanted is None:
            return []
        exact = [place for place, name in enumerate(header) if name == wanted]
        return exact or [place for place, name in enumerate(header) if folded(name) == folded(wanted)]

    def locate(self, header: Sequence[Any], title: str) -> dict[str, int]:
        """The place of each role that the header has."""
        places: dict[str, int] = {}
        for role in self.roles:
            found = self.matches(header, role)
            if len(found) > 1:
                raise InputError(f"{title}: {len(found)} columns are named {self.heading(role)!r}")
            if found:
                places[role] = found[0]
        others = [name for place, name in enumerate(header) if place not in places.values()]
        for role in self.roles:
            if role not in places:
                self._check_absence(role, header, others, title)
        return places

    def _check_absence(self, role: str, header: Sequence[Any], others: list[Any], title: str) -> None:
        heading = self.heading(role)
        if role not in self.optional or self.headings.get(role) is not None:
            shown = ", ".join(repr(name)[:40] for name in header[:_SHOWN_COLUMNS])
            advice = self.hint.format(role=role, name="NAME")
            raise InputError(f"{title}: no column is named {heading!r} among {shown}; name the right one with {advice}")
        # A limit that is overlooked would give a wrong answer without a word.
        for name in others if heading is not None else ():
            if _resembles(folded(name), heading):
                advice = self.hint.format(role=role, name=name)
                raise InputError(
                    f"{title}: no column is named {heading!r}, but one is named {name!r}; "
                    f"use it with {advice}, or give an empty name to go without"
                )


def layouts(is_max_flow: bool, columns: Mapping[str, Any] | None, hint: str) -> tuple[Layout, Layout]:
    """Those of the arcs and of the nodes. An empty heading, or None, says that there is no such column."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to names, as in {{'from': 'origin'}}, not {type(columns).__name__}")
    headings = {role: None if name == "" else name for role, name in (columns or {}).items()}
    for role in headings:
        if role not in ROLES:
            raise InputError(f"{role!r} is not the role of a column, which is one of {', '.join(ROLES)}")
    if is_max_flow:
        arcs = Layout(("from", "to"), ("capacity",), ("lower",), headings, hint)
        return arcs, Layout(("node",), (), ("node_capacity",), headings, hint)
    arcs = Layout(("from", "to"), ("cost",), ("capacity", "lower"), headings, hint)
    return arcs, Layout(("node",), ("supply",), (), headings, hint)


def folded(name: Any) -> str:
    return " ".join(str(name).casefold().split())


def _resembles(name: str, heading: str) -> bool:
    if name in _SYNONYMS[heading]:
        return True
    if heading in name.replace("_", " ").replace("(", " ").split() or name.startswith(heading):
        return True
    return name[:1] == heading[0] and difflib.SequenceMatcher(None, name[:40], heading).ratio() >= _LIKENESS
