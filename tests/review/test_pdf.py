import shutil
import subprocess
from datetime import date

import pytest
from reviewed import ODD_NAME, SQUARE, act, classify, client_of
from running import read_csv

from histoclips.cohort.paths import file_key
from histoclips.errors import InputError
from histoclips.review.pdf_files import write_pdfs
from histoclips.review.pdf_text import printable
from histoclips.review.published import published_cohorts


def write(study):
    return write_pdfs(list(published_cohorts(study / "calls").values()), study / "pdfs")


def pages_of(path):
    if not shutil.which("pdftotext"):
        pytest.skip("needs Poppler's pdftotext on the PATH")
    text = subprocess.run(
        ["pdftotext", "-layout", path, "-"], capture_output=True, text=True
    ).stdout
    return [" ".join(page.split()) for page in text.split("\f")[:-1]]


def test_the_first_page_stands_alone_and_every_page_says_whose_it_is(study):
    client = client_of(study)
    act(client, "fields", "region", label="malignant", rings=[SQUARE])
    for number in range(25):
        act(client, "fields", "note", text=f"<i>note {number}")
    assert write(study) == (3, [])
    names = {path.name for path in (study / "pdfs").glob("*.pdf")}
    assert names == {"P1.pdf", "alone.pdf", f"{file_key(ODD_NAME)}.pdf"}
    pages, model = (
        pages_of(study / "pdfs/P1.pdf"),
        read_csv(study / "calls/predictions.csv")["model"][0],
    )
    call = read_csv(study / "calls/patients.csv").set_index("patient")["call"]["P1"]
    assert pages[0].startswith(f"Patient P1 Call: {call} Of 2 tissues")
    assert "A reviewer found otherwise: fields is malignant (Dr A, " in pages[0]
    assert len(pages) == 2 and "<i>note 24" in pages[1]
    for number, page in enumerate(pages, 1):
        footer = (
            f"Patient P1 · model {model} · {date.today()} · page {number} of 2 · Research use only"
        )
        assert footer in page
    assert pages_of(study / f"pdfs/{file_key(ODD_NAME)}.pdf")[0].startswith(f"Patient {ODD_NAME}")


def test_a_pdf_that_was_changed_since_is_never_replaced(study):
    write(study)
    write(study)
    signed = study / "pdfs/P1.pdf"
    signed.write_bytes(content := signed.read_bytes() + b"signed")
    with pytest.raises(InputError, match=r"P1\.pdf': not as histoclips wrote it"):
        write(study)
    assert signed.read_bytes() == content


def test_a_changed_slide_costs_only_its_close_ups(study):
    (study / "slide.tif").write_bytes(b"another")
    count, (trouble,) = write(study)
    assert count == 3 and "slide.tif: has changed" in trouble
    assert "The image's file is missing or has changed" in pages_of(study / "pdfs/P1.pdf")[0]


def test_a_character_that_the_font_lacks_is_not_lost():
    assert printable("Zoë Ж 张") == "Zoë Ж [U+5F20]"


def test_a_patients_pdf_is_not_replaced_by_that_of_other_tissues(study):
    write(study)
    content = (study / "pdfs/P1.pdf").read_bytes()
    (study / "batch.csv").write_text("tissue,path,patient\nlater,odd.png,P1\n")
    classify(study)
    with pytest.raises(InputError, match=r"P1\.pdf': reports on other tissues"):
        write(study)
    assert (study / "pdfs/P1.pdf").read_bytes() == content
