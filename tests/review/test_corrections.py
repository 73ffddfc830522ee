import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reviewed import ODD_NAME, SQUARE, act, classify, client_of
from running import histoclips, read_csv
from synthetic import write_field, write_table, write_table_cohort

from histoclips import load_model
from histoclips.cohort.discovery import read_cohort
from histoclips.cohort.paths import file_key
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.rasters import Raster
from histoclips.study.monitor import monitor


def sheet(study):
    return read_csv(study / "calls/review/reviews.csv")


def labels(study):
    return dict(sheet(study)[["tissue", "label"]].to_numpy())


def state(client, key):
    return client.get(f"reports/tissues/{key}/review").raise_for_status().json()


def test_the_sheet_is_a_sample_sheet_whose_regions_are_what_was_marked(study):
    client = client_of(study)
    act(client, "fields", "diagnosis", label="benign")
    act(client, "fields", "note", text="=1+1, and\na second line")
    act(client, file_key(ODD_NAME), "diagnosis", label="malignant")
    act(client, "slide", "region", label="malignant", rings=[SQUARE])
    act(client, "slide", "region", label="benign", rings=[np.add(SQUARE, (200, 0)).tolist()])
    cohort = read_cohort(study / "calls/review/reviews.csv", labelled=True)
    assert cohort.all_problems() == []
    tissues = {tissue.name: tissue for tissue in cohort.tissues}
    assert {
        name: (t.label, t.columns["patient"], len(t.sources)) for name, t in tissues.items()
    } == {
        "fields": ("benign", "P1", 2),
        ODD_NAME: ("malignant", ODD_NAME, 1),
        "slide": ("malignant", "P1", 1),
        "slide: malignant regions": ("malignant", "P1", 1),
        "slide: benign regions": ("benign", "P1", 1),
    }
    assert sheet(study).set_index("tissue")["note"]["fields"].iloc[0].startswith("'=1+1")
    columns = np.array([50, 200, 350, 550, 650])
    for label, inside in (("malignant", [200]), ("benign", [350, 550])):
        (source,) = tissues[f"slide: {label} regions"].sources
        regions = Regions.read(source.regions, Raster.of(np.zeros((512, 3040))))
        assert source.path == study / "slide.tif"
        assert columns[regions.contain(np.full(5, 200), columns)].tolist() == inside


def test_the_last_word_counts_and_a_tissue_is_as_bad_as_its_worst_region(study):
    client = client_of(study)
    act(client, "fields", "diagnosis", label="malignant")
    act(client, "fields", "diagnosis", "Dr B", label="benign")
    assert labels(study) == {"fields": "benign"} and set(sheet(study)["reviewer"]) == {"Dr B"}
    act(client, "fields", "region", label="malignant", image=1, rings=[SQUARE])
    assert labels(study) == {"fields": "malignant", "fields: malignant regions": "malignant"}
    act(client, "fields", "region", label="", image=1, rings=[SQUARE[::-1]])
    assert labels(study) == {"fields": "benign"}
    assert client.get("reports/reviewed").json() == {"fields": "agreed"}
    act(client, "fields", "diagnosis", label="")
    act(client, "fields", "region", label="benign", rings=[SQUARE])
    assert labels(study) == {"fields: benign regions": "benign"}
    assert len(state(client, "fields")["history"]) == 6


def test_two_servers_at_once_lose_no_act(study):
    def mark(number):
        rings = [np.add(SQUARE, (350 * number, 0)).tolist()]
        return act(client_of(study), "slide", "region", label="benign", rings=rings).status_code

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(mark, range(8))) == {200}
    (name,) = sheet(study)["regions"]
    assert len(json.loads((study / "calls/review" / name).read_text())["features"]) == 8


def test_reviews_outlive_a_rerun_but_do_not_pass_to_other_images(study):
    client = client_of(study)
    for key in ("fields", "alone"):
        act(client, key, "diagnosis", label="benign")
    for image in (0, 1):
        act(client, "fields", "region", label="benign", image=image, rings=[SQUARE])
    write_field(study / "fields/a.png", 7, "malignant")
    rows = (study / "batch.csv").read_text().splitlines()
    (study / "batch.csv").write_text("\n".join(r for r in rows if not r.startswith("alone")))
    classify(study)
    now = act(client, "fields", "note", text="scanned again").json()
    assert now["diagnosis"] is None and now["lapsed"] == 2 and len(now["history"]) == 4
    assert [mark["image"] for mark in now["marks"] if mark["label"]] == [1]
    assert labels(study) == {"alone": "benign", "fields: benign regions": "benign"}


def test_a_place_that_was_reclassified_in_qupath_is_that_place(study):
    client, (path,) = client_of(study), (study / "calls/suspicious/slide").iterdir()

    def send(document):
        return act(client, "slide", "qupath", label="mine.geojson", text=json.dumps(document))

    document = json.loads(path.read_text())
    assert "give each place one of the classes 'benign', 'malignant'" in send(document).text
    document["features"].append(json.loads(json.dumps(document["features"][0])))
    document["features"][0]["properties"]["classification"]["name"] = "Benign"
    document["features"][0]["geometry"]["coordinates"][0].reverse()
    now = send(document).json()
    assert "taken from mine.geojson: 1. Not taken" in now["words"]
    assert [(m["name"], m["label"]) for m in now["marks"] if m["label"]] == [("A", "benign")]


def test_a_sliver_beside_a_brushed_place_does_not_cost_the_import(study):
    sliver = [[500, 100], [501, 100], [501, 100.5], [500, 100]]
    geometry = {"type": "MultiPolygon", "coordinates": [[[*SQUARE, SQUARE[0]]], [sliver]]}
    properties = {"objectType": "annotation", "classification": {"name": "benign"}}
    text = json.dumps([{"type": "Feature", "geometry": geometry, "properties": properties}])
    answer = act(client_of(study), "slide", "qupath", label="brush.geojson", text=text)
    assert "taken from brush.geojson: 1." in answer.text


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"kind": "diagnosis", "label": "other"}, "none of the model's labels"),
        ({"kind": "diagnosis", "label": "benign", "author": " "}, "author"),
        ({"kind": "note", "text": " "}, "empty"),
        ({"kind": "region", "label": "benign", "rings": [SQUARE[:2]]}, "encloses no part"),
        ({"kind": "region", "label": "benign", "rings": [[[-9, 0], [-1, 0], [-1, 9]]]}, "no part"),
        ({"kind": "region", "label": "benign", "rings": [SQUARE], "image": 3}, "no such image"),
        ({"kind": "qupath", "label": "a.geojson", "text": "{"}, "a.geojson: not valid"),
    ],
)
def test_a_wrong_entry_is_explained_and_not_saved(untouched_study, entry, words):
    answer = act(client_of(untouched_study), "slide", **entry)
    assert answer.is_client_error and words in answer.text
    assert not (untouched_study / "calls/review").exists()


def test_a_study_of_tables_learns_from_the_reviews_of_its_batches(tmp_path):
    """Its own sheet names no patients, and two batches have a tissue of one name."""
    for seed, name in enumerate(("first", "second"), 50):
        write_table(tmp_path / f"{name}/S1.csv", seed, "malignant")
        (tmp_path / f"{name}.csv").write_text(f"tissue,path\nS1,{name}/S1.csv\n")
        (tmp_path / f"{name}-patients.csv").write_text(f"tissue,patient\ns1,P{seed}\n")
    batches = {name: [f"{name}.csv", f"{name}-patients.csv"] for name in ("first", "second")}
    histoclips("run", write_table_cohort(tmp_path, batches=batches), "--cores", 1)
    client, entry = client_of(tmp_path, "results"), {"kind": "diagnosis", "author": "Dr A"}
    for name in batches:
        address = f"batches/{name}/reports/tissues/{file_key('S1')}/review"
        assert client.post(address, json=entry | {"label": "malignant"}).is_success
    sheet = tmp_path / "results/review/reviews.csv"
    checked = monitor([tmp_path / "results"], sheet, {}).checked
    assert [each.diagnosis for each in checked] == ["malignant"] * 2
    config = write_table_cohort(tmp_path, samples=["samples.csv", str(sheet)])
    histoclips("run", config, "model", "--cores", 1)
    assert load_model(tmp_path / "results/model/model.npz").training.counts == [4, 6]
