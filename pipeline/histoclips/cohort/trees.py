"""The tissues of a folder tree: [<label>/][<patient>/]<tissue>."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from histoclips.cohort import paths
from histoclips.cohort.folders import Account, data_files, tissue_entries
from histoclips.cohort.headers import patient_in
from histoclips.cohort.image_formats import format_of
from histoclips.cohort.labels import is_placeholder
from histoclips.cohort.slides import other_parts
from histoclips.cohort.tissues import Cohort, Source, Tissue, fold
from histoclips.errors import InputError, listing

# Sub-folders that divide one tissue's files by their kind, and so are no tissues.
_KIND_OF_FILE = re.compile(
    r"(image|img|mask|label|tile|patch|field|crop|overlay|outline)(e?s)?|nuclei|raw|\d+ ?x", re.I
)


def holds_tissue_folders(folder: Path) -> bool:
    """Whether it has nothing but folders that could each be a tissue."""
    inner = tissue_entries(folder, []).used if paths.is_folder(folder) else []
    return bool(inner) and all(
        paths.is_folder(each) and not _KIND_OF_FILE.fullmatch(each.name) for each in inner
    )


def _could_be_a_tissue(folder: Path, labels: tuple[str, ...]) -> bool:
    """Of a folder beside those of known labels. Taken for a label, it would fall into pieces."""
    if is_placeholder(folder.name):
        return False
    numbered = re.search(r"\d", folder.name) and not re.search(r"\d", "".join(labels))
    loose = (each for each in tissue_entries(folder, []).used if not paths.is_folder(each))
    return bool(numbered) or sum(format_of(file).reader != "vendor" for file in loose) > 1


@dataclass
class TreeReader:
    """`patient_folders` is None where the folders' names are to decide."""

    cohort: Cohort
    root: Path
    tables: bool
    patient_folders: bool | None

    def read(self, labelled: bool, labels: tuple[str, ...]) -> list[Tissue]:
        """A batch is by label too if one of its sub-folders is named after one of `labels`."""
        folders = [entry for entry in paths.entries(self.root) if paths.is_folder(entry)]
        known = [each for each in folders if fold(each.name) in set(map(fold, labels))]
        if labelled or known:
            others = [] if labelled else [each for each in folders if each not in known]
            self._refuse([each for each in others if _could_be_a_tissue(each, labels)], known)
            contents = {each.name: self._content(each) for each in self._filled(folders)}
            contents[""] = self._loose(labelled)
        else:
            contents = {"": self._content(self.root)}
        entries = [entry for content in contents.values() for entry in content.used]
        named = all(patient_in(each.name) == each.name for each in entries)
        by_patient = self.patient_folders
        if by_patient is None:
            by_patient = named and all(map(holds_tissue_folders, entries))
        tissues = []
        for label, content in contents.items():
            tissues += (self._of_patients if by_patient else self._tissues)(content, label)
        if named and self.patient_folders is None and not by_patient:
            for tissue in tissues:
                tissue.columns["patient"] = tissue.name
        if by_patient and entries:
            self.cohort.notices.append(
                f"The folders {listing((each.name for each in entries), 3)} are taken for "
                "patients, and what is in them for their tissues: see cohort.patient_folders."
            )
        self._tell_apart(tissues)
        return tissues

    def _content(self, folder: Path) -> Account:
        return tissue_entries(folder, self.cohort.notices, self.tables)

    def _refuse(self, unclear: list[Path], known: list[Path]) -> None:
        if unclear:
            raise InputError(
                f"{self.root}: '{known[0].name}' is a label's folder, and "
                f"{listing(each.name for each in unclear)} may be a label's or a tissue's. Move "
                "tissues without a label into a folder 'unlabelled', or list them in a sheet."
            )

    def _filled(self, folders: list[Path]) -> list[Path]:
        empty = [folder for folder in folders if not paths.entries(folder)]
        self.cohort.problems += [
            f"{folder}: this label's folder is empty. Fill or remove it." for folder in empty
        ]
        return [folder for folder in folders if folder not in empty]

    def _loose(self, labelled: bool) -> Account:
        """What lies beside the labels' folders: in a batch, tissues that have no label yet."""
        content = tissue_entries(self.root, [], self.tables)
        loose = [entry for entry in content.used if not paths.is_folder(entry)]
        # A table there is more often a list of the cases, or an export of all of them.
        tables = [file for file in loose if paths.is_table(file) and not paths.is_bag(file)]
        lists = tables if labelled or not self.tables else []
        content.used = [file for file in loose if file not in lists]
        self.cohort.notices += [
            f"'{entry.name}' not used: it is in no label's folder."
            for entry in paths.entries(self.root)
            if not paths.is_folder(entry) and (labelled or entry not in content.used)
        ]
        if labelled and content.used:
            self.cohort.problems.append(
                f"{self.root}: {listing(file.name for file in content.used)} is in no label's "
                "folder. Move it into one, or out of this folder."
            )
        return Account() if labelled else content

    def _of_patients(self, content: Account, label: str) -> list[Tissue]:
        folders = list(filter(paths.is_folder, content.used))
        loose = [entry for entry in content.used if entry not in folders]
        tissues = self._tissues(Account(loose, content.unread), label)
        for folder in folders:
            own = self._tissues(self._content(folder), label)
            for tissue in own:
                tissue.columns["patient"] = folder.name
            # A patient with nothing to read still gets a row, which says so.
            tissues += own or self._tissues(Account([folder]), label)
        return tissues

    def _tissues(self, content: Account, label: str) -> list[Tissue]:
        tissues = []
        for entry in content.used:
            tissue = Tissue(entry.name if paths.is_folder(entry) else paths.stem_of(entry), label)
            try:
                place = f"Tissue '{tissue.name}'"
                account = data_files(entry, place, self.tables, self.cohort.notices)
                tissue.sources = [Source(file, parts=other_parts(file)) for file in account.used]
                tissue.note_unread(account.causes())
            except InputError as error:
                tissue.note_missing(entry.name, str(error))
            tissues.append(tissue)
        # A loose file that was not read is a part of its namesake, or else a tissue with no result.
        by_name = {tissue.name: tissue for tissue in tissues}
        for file, cause in content.unread.items():
            parts = file.name.lstrip(".").split(".")
            names = [".".join(parts[:count]) for count in range(max(len(parts) - 1, 1), 0, -1)]
            owner = next((by_name[name] for name in names if name in by_name), None)
            if owner is None:
                owner = by_name[names[0]] = Tissue(names[0], label)
                tissues.append(owner)
            owner.note_unread(Account(unread={file: cause}).causes())
        return tissues

    def _tell_apart(self, tissues: list[Tissue]) -> None:
        for level in ("patient", "label"):
            folders = [t.label if level == "label" else t.columns.get(level, "") for t in tissues]
            pairs = {(t.name, folder) for t, folder in zip(tissues, folders, strict=True)}
            if len(pairs) > len({tissue.name for tissue in tissues}):
                self.cohort.notices.append(
                    f"Tissue names recur under two {level}s, so each is <{level}>/<tissue>."
                )
                for tissue, folder in zip(tissues, folders, strict=True):
                    tissue.name = f"{folder}/{tissue.name}".removeprefix("/")
        self.cohort.problems += [
            f"{self.root}: two entries are named '{name}'. Rename one of them."
            for name, count in Counter(tissue.name for tissue in tissues).items()
            if count > 1
        ]
