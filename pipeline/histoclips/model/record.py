"""What a model remembers of its training tissues."""

import hashlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from histoclips.checks.table import Check, Flag
from histoclips.cohort.tissues import ORGAN, Tissue
from histoclips.cohort.words import identity_key
from histoclips.features.measured import Measured
from histoclips.slides.likeness import any_alike


def _organ_of(tissue: Tissue) -> str:
    return identity_key(tissue.columns.get(ORGAN, ""))


@dataclass(frozen=True)
class TrainingRecord:
    """What was trained on. Identifiers are salted hashes, to warn when one comes back."""

    salt: str
    group_by: str
    counts: list[int]  # tissues of each class
    groups: int
    hashes: list[str]
    likenesses: list[str] = field(default_factory=list)  # compared by distance, and so unsalted
    organs: list[str] = field(default_factory=list)  # empty unless every tissue named one
    sole_labels: dict[str, str] = field(default_factory=dict)  # of the organs that had only one

    @classmethod
    def of(
        cls, tissues: list[tuple[Tissue, Measured]], classes: list[str], group_by: str, groups: int
    ) -> "TrainingRecord":
        content = " ".join(sorted(digest for _, each in tissues for digest in each.digests))
        empty = cls(hashlib.sha256(content.encode()).hexdigest()[:16], group_by, [], 0, [])
        return empty.continued(tissues, classes, group_by, groups)

    def continued(
        self, tissues: list[tuple[Tissue, Measured]], classes: list[str], group_by: str, groups: int
    ) -> "TrainingRecord":
        """It counts only these tissues, and still knows the earlier ones."""
        counts = [sum(tissue.label == label for tissue, _ in tissues) for label in classes]
        record = replace(self, group_by=group_by, counts=counts, groups=groups)
        hashes = {value for pair in tissues for _, value in record._identifiers(*pair)}
        likenesses = {own for _, each in tissues for own in each.likenesses}
        organs = {_organ_of(tissue) for tissue, _ in tissues}
        return replace(
            record,
            organs=[] if "" in organs else sorted(organs.union(self.organs)),
            sole_labels={} if "" in organs else self._sole_labels([each for each, _ in tissues]),
            hashes=sorted(hashes.union(self.hashes)),
            likenesses=sorted(likenesses.union(self.likenesses)),
        )

    def _sole_labels(self, added: list[Tissue]) -> dict[str, str]:
        pairs = {*self.sole_labels.items(), *((_organ_of(each), each.label) for each in added)}
        mixed = set(self.organs) - self.sole_labels.keys()
        mixed |= {organ for organ, n in Counter(organ for organ, _ in pairs).items() if n > 1}
        return {organ: label for organ, label in sorted(pairs) if organ not in mixed}

    def _identifiers(self, tissue: Tissue, measured: Measured) -> Iterable[tuple[str, str]]:
        named = [("tissue", tissue.name), *(("image", digest) for digest in measured.digests)]
        patient = tissue.columns.get("patient", "")
        named += [("patient", patient), ("patient", identity_key(patient))]
        if self.group_by != "patient":
            named += [("group", tissue.columns.get(self.group_by, ""))]
        for kind, value in named:
            if value:
                text = f"{self.salt}\0{kind}\0{value}".encode(errors="backslashreplace")
                yield kind, hashlib.sha256(text).hexdigest()[:16]

    def knows_name(self, tissue: Tissue) -> bool:
        return dict(self._identifiers(tissue, Measured())).get("tissue") in self.hashes

    def organ_flags(self, tissue: Tissue) -> list[Flag]:
        """Normal tissue of one organ can look like another's tumour, and so raise no other flag."""
        if (own := _organ_of(tissue)) in self.sole_labels:
            return [Check.ONE_SIDED_ORGAN.flag(own=own, label=self.sole_labels[own])]
        if not self.organs or own in self.organs:
            return []
        check = Check.OTHER_ORGAN if own else Check.ORGAN_UNKNOWN
        return [check.flag(own=own, usual=", ".join(self.organs))]

    def overlap_flags(self, tissue: Tissue, measured: Measured) -> list[Flag]:
        hashes = set(self.hashes)
        seen = {kind for kind, value in self._identifiers(tissue, measured) if value in hashes}
        if any_alike(measured.likenesses, self.likenesses):
            seen.add("image")
        checks = {
            "image": Check.IMAGE_IN_TRAINING,
            "patient": Check.PATIENT_IN_TRAINING,
            "group": Check.GROUP_IN_TRAINING,
            "tissue": Check.TISSUE_IN_TRAINING,
        }
        return [check.flag(group=self.group_by) for kind, check in checks.items() if kind in seen]
