"""What a sheet's columns hold, under our names or under those of other tools and hospitals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from histoclips.cohort.tabular import Row, column_key
from histoclips.cohort.words import vocabulary, words_of

_HEADER_ROWS = 50
_IDENTIFIER = "(id|identifier|no|nr|num|number|code|name|barcode|uuid|pseudonym)"
_PERSON = "patient|patienten|pat|pt|subject|participant|donor|person"
# On a name without its separators, and best first. `slide_id` and `case_id` are CLAM's,
# `FILENAME` and `PATIENT` are STAMP's, and `wsi` and `mpp` are TRIDENT's.
_OTHER_NAMES = {
    "tissue": (f"(tissue|slide){_IDENTIFIER}|slide", f"(sample|specimen|image){_IDENTIFIER}"),
    "path": ("(slide|wsi|image|feature)?(file)?(path|filename)|file|wsi",),
    "patient": (
        f"(bcr)?({_PERSON}){_IDENTIFIER}|patients?|subject|participant|donor|pid|mrn",
        f"case(submitter)?{_IDENTIFIER}",
    ),
    "microns_per_pixel": ("mpp",),
}
_PATIENT_WORDS = frozenset(_PERSON.split("|")) | vocabulary(
    "patients case cases subj individual mrn pid nhs accession animal mouse paciente paziente"
)
_TRAIT_WORDS = vocabulary(
    "age sex gender race ethnicity weight height bmi status stage grade type group outcome "
    "diagnosis date year years count size site survival strain"
)
_PATIENT_NAME = re.compile(
    r"TCGA-\w\w-\w{4}|(patient|pat|pt|p|case|subject|donor)[ _-]?\d+", re.IGNORECASE
)
_FEWEST_PATIENTS = 5  # fewer values are categories, such as case and control


def _column_for(role: str, keys: list[str]) -> str | None:
    bare = {key: "".join(words_of(key)) for key in keys}
    others = (k for name in _OTHER_NAMES.get(role, ()) for k in keys if re.fullmatch(name, bare[k]))
    return role if role in keys else next(others, None)


@dataclass
class Roles:
    """Which of a sheet's columns stands for each of ours. Both are column keys."""

    columns: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, keys: list[str], stated: Mapping[str, str]) -> "Roles":
        """`stated` are the config's choices, which hold for each sheet that has such a column."""
        columns = {role: key for role, name in stated.items() if (key := column_key(name)) in keys}
        for role in ("path", "tissue", "label", "patient", "microns_per_pixel"):
            free = [key for key in keys if key not in columns.values()]
            # In a sheet of our own kind, `mpp` has always been a column like any other.
            as_it_is = role == "microns_per_pixel" and columns.get("path") == "path"
            if role not in columns and not as_it_is and (found := _column_for(role, free)):
                columns[role] = found
        return cls(columns)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def row(self, keys: list[str], cells: list[str]) -> dict[str, str]:
        """Under our names. The patients' column keeps its own too, which a config may use."""
        given = dict(zip(keys, cells, strict=True))
        renamed = {key for role, key in self.columns.items() if role != "patient"}
        kept = {key: cell for key, cell in given.items() if key not in renamed}
        return kept | {role: given[key] for role, key in self.columns.items()}

    def in_words(self, header: list[str]) -> str:
        """Empty if every column has our name."""
        spelled = {column_key(name): name for name in header}
        taken = ((role, key) for role, key in self.columns.items() if key != role)
        return ", ".join(f"'{spelled[key]}' for '{role}'" for role, key in taken)


def header_among(rows: list[Row], stated: Mapping[str, str]) -> int | None:
    """The first row that names two of our columns, or else the first that names one."""
    found = [Roles.of(list(map(column_key, cells)), stated) for _, cells in rows[:_HEADER_ROWS]]
    counts = [len(roles.columns.keys() - {"microns_per_pixel"}) for roles in found]
    return next((k for least in (2, 1) for k, count in enumerate(counts) if count >= least), None)


def patient_in(name: str) -> str | None:
    """The patient that a file's or folder's name begins with, as 'P17_b' and TCGA's names do."""
    found = _PATIENT_NAME.match(name)
    return found[0] if found and not name[found.end() : found.end() + 1].isalnum() else None


def looks_like_patients(column: str, values: list[str]) -> bool:
    """Whether it seems to say that some tissues are of one patient."""
    filled, words = list(filter(None, values)), set(words_of(column))
    if not _FEWEST_PATIENTS <= len(set(filled)) < len(filled) or words & _TRAIT_WORDS:
        return False
    return bool(words & _PATIENT_WORDS) or all(patient_in(value) == value for value in filled)
