import json
import os
import re

import pytest
from running import read_csv

from histoclips.errors import InputError
from histoclips.files import write_csv, write_json, write_text
from histoclips.study.history import record_issued, record_unrecorded

FIRST = {"a": ("benign", 0.1), "=b": ("benign", 0.2), "<c>": ("malignant", 0.9)}
SECOND = FIRST | {"=b": ("malignant", 0.8)}


def publish(folder, model, calls):
    """A batch's files, as a run leaves them."""
    rows = []
    for number, (tissue, (call, probability)) in enumerate(calls.items()):
        page = f"reports/tissues/{number}.html"
        links = '<a href="../index.html"></a><a href="../model.html#limits"></a>'
        write_text(folder / page, f"{links}{model} {call}")
        figures = {"call": call, "probability": probability, "nuclei": [1], "shifts": {"red": 1}}
        write_json((folder / page).with_suffix(".json"), figures)
        rows.append({"tissue": tissue, "patient": f"p{number}", "model": model, "report": page})
        rows[-1] |= {"predicted": call, "call": call, "probability": probability}
    for name in ("index.html", "model.html", "model.json"):
        write_text(folder / "reports" / name, f"{name} of {model}")
    write_csv(folder / "predictions.csv", list(rows[0]), rows)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def pages(folder):
    table = read_csv(folder / "history.csv")
    return [(folder / page).read_text().rpartition(">")[2] for page in table["report"]]


def test_earlier_rows_and_pages_stay_and_changed_calls_are_named(tmp_path):
    publish(tmp_path, "m1", FIRST)
    assert record_issued(tmp_path) == []
    first_rows, first_files = (tmp_path / "history.csv").read_text(), files(tmp_path / "history")
    publish(tmp_path, "m2", SECOND)
    words = record_issued(tmp_path)
    assert words[:2] == [
        "Issued again: 3 tissues. Calls that changed: 1.",
        "  =b: benign -> malignant",
    ]
    assert (tmp_path / "history.csv").read_text().startswith(first_rows)
    assert first_files.items() <= files(tmp_path / "history").items()
    assert pages(tmp_path) == [
        f"{model} {call}"
        for model, calls in (("m1", FIRST), ("m2", SECOND))
        for call, _ in calls.values()
    ]


def test_a_kept_page_links_to_its_own_card_and_list(tmp_path):
    for model, calls in (("m1", FIRST), ("m2", SECOND)):
        publish(tmp_path, model, calls)
        record_issued(tmp_path)
    for row in read_csv(tmp_path / "history.csv").itertuples():
        page = tmp_path / row.report
        assert (page.parent / "../model.html").read_text() == f"model.html of {row.model}"
        assert json.loads(page.with_suffix(".json").read_text())["shifts"] == {"red": 1}
        listed = (index := page.parents[1] / "index.html").read_text()
        assert "&lt;c&gt;" in listed and "<c>" not in listed
        links = re.findall(r'<a href="([^"]+)"', listed)
        assert len(links) > 3 and all((index.parent / link).is_file() for link in links)


def test_only_a_changed_result_is_added(tmp_path):
    publish(tmp_path, "m1", FIRST)
    record_issued(tmp_path)
    before = files(tmp_path)
    assert record_unrecorded(tmp_path) == record_issued(tmp_path) == []
    assert files(tmp_path) == before
    for calls in (FIRST | {"a": ("benign", 0.15)}, FIRST, {"a": FIRST["a"]}, FIRST):
        publish(tmp_path, "m1", calls)
        record_issued(tmp_path)
    table = read_csv(tmp_path / "history.csv")
    assert table["probability"].tolist() == ["0.1", "0.2", "0.9", "0.15", "0.1"]
    assert table["report"].is_unique


def test_an_earlier_releases_results_are_kept_with_their_own_date(tmp_path):
    publish(tmp_path, "m1", FIRST)
    os.utime(tmp_path / "predictions.csv", (0, 1_700_000_000))
    record_unrecorded(tmp_path)
    assert set(read_csv(tmp_path / "history.csv")["issued"]) == {"2023-11-14T22:13:20+00:00"}


def test_a_row_that_someone_edited_was_never_issued(tmp_path):
    publish(tmp_path, "m1", FIRST)
    record_issued(tmp_path)
    table = tmp_path / "predictions.csv"
    for edited in (table.read_text().replace("benign", "malignant"), "tissue;call\na;benign\n"):
        table.write_text(edited)
        record_unrecorded(tmp_path)
        assert len(read_csv(tmp_path / "history.csv")) == 3


def test_a_users_column_stays_and_a_users_file_is_never_replaced(tmp_path):
    publish(tmp_path, "m1", FIRST)
    record_issued(tmp_path)
    history = tmp_path / "history.csv"
    read_csv(history).assign(seen_by="XY").to_csv(history, index=False, encoding="utf-8-sig")
    publish(tmp_path, "m2", SECOND)
    record_issued(tmp_path)
    assert read_csv(history)["seen_by"].tolist() == ["XY"] * 3 + [""] * 3
    history.write_text("patient,smoker\n1,no\n")
    with pytest.raises(InputError, match=r"history\.csv: lacks the column .* move it elsewhere"):
        record_unrecorded(tmp_path)
    assert history.read_text() == "patient,smoker\n1,no\n"


def test_a_kill_before_any_write_loses_no_row(tmp_path, monkeypatch):
    """Each file appears by a rename, so dying before each rename tries every state on disk."""
    rename = os.replace
    for allowed in range(100):
        folder, left = tmp_path / str(allowed), iter(range(allowed))
        publish(folder, "m1", FIRST)
        record_issued(folder)
        publish(folder, "m2", SECOND)
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", lambda *paths, left=left: [next(left), rename(*paths)])
            try:
                record_issued(folder)
                break
            except (StopIteration, RuntimeError):
                assert [page[:2] for page in pages(folder)] == ["m1"] * 3
        record_unrecorded(folder)
        publish(folder, "m3", FIRST)
        record_issued(folder)
        assert [page[:2] for page in pages(folder)] == ["m1"] * 3 + ["m2"] * 3 + ["m3"] * 3
    assert 5 < allowed < 99
