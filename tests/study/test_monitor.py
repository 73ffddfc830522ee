import pytest
from running import read_csv

from histoclips.commands.monitor import monitor
from histoclips.errors import InputError
from histoclips.files import write_csv, write_json, write_text

LABELS = ["normal", "adenoma", "carcinoma"]
CARD = {
    **{"id": "m1", "name": "<colon>", "labels": sorted(LABELS), "severity": LABELS},
    **{"worst": "carcinoma", "merged": {"adenoma": ["Polyp"]}, "features": ["area", "texture"]},
    **{"error_levels": dict.fromkeys(LABELS, 0.1), "performance": {"called": 0.8}},
    "cohort": {"synthetic": True},
}


def write_batch(folder, calls, shifts=(0, 0)):
    """Each call is 'tissue patient call month'; a patient of '-' is none."""
    rows = []
    for number, (tissue, patient, call, month) in enumerate(map(str.split, calls)):
        page = f"history/v/tissues/{number}.html"
        write_json((folder / page).with_suffix(".json"), {"feature_shifts": shifts})
        rows.append({"tissue": tissue, "patient": patient.strip("-"), "call": call, "report": page})
        rows[-1] |= {"issued": f"2026-{month}-05T10:00:00+00:00", "model": "m1"}
    write_json(folder / "history/v/model.json", CARD)
    write_csv(folder / "history.csv", list(rows[0]), rows)
    return folder


def monitored(tmp_path, calls, diagnoses, **options):
    write_text(tmp_path / "late.csv", diagnoses)
    batches = [write_batch(tmp_path / "calls", calls)] if calls else options.pop("batches")
    monitor(batches, tmp_path / "out", tmp_path / "late.csv", **options)
    return read_csv(tmp_path / "out/tissues.csv")["outcome"].tolist()


def test_first_calls_are_counted_by_month_beside_the_promise(tmp_path, capsys):
    calls = ["a - normal 01", "b - carcinoma 01", "c - indeterminate 01", "007 - adenoma 02"]
    calls += ["e - normal 02", "f - normal 02", "a - carcinoma 03"]
    late = (
        "Tissue;Diagnosis\na;Carcinoma\nb;adenoma\nc;normal\n7;polyp\ne;pending\nf;TB\nzz;normal\n"
    )
    assert monitored(tmp_path, calls, late) == ["missed", "false", "no_call", "right", "", ""]
    table = read_csv(tmp_path / "out/monitor.csv").set_index("period")
    counts = table[["issued", "tissues", "called", "wrong", "missed", "false"]].astype(int)
    assert counts.T.to_dict("list") == {
        "all": [6, 4, 3, 2, 1, 1],
        "2026-01": [3, 3, 2, 2, 1, 1],
        "2026-02": [3, 1, 1, 0, 0, 0],
    }
    promised = table.loc["all", ["called_share", "promised_called_share", "error_level"]]
    assert promised.tolist() == ["0.75", "0.8", "0.1"]
    said, page = capsys.readouterr().out, (tmp_path / "out/monitor.html").read_text()
    assert "'zz'" in said and "'TB'" in said and "Alarm" not in said
    assert "&lt;colon&gt;" in page and "../calls/history/v/tissues/0.html" in page
    assert monitored(tmp_path, calls, late, label_map=["tb=Normal"])[-1] == "right"


def test_a_patients_diagnosis_is_that_of_their_worst_tissue(tmp_path):
    calls = ["a P1 normal 01", "b P1 carcinoma 01", "c P2 normal 01", "d P2 adenoma 01"]
    calls += ["e P3 normal 01", "f P3 indeterminate 01", "g P4 carcinoma 01", "h P4 normal 01"]
    late = "case_id,slide_id,label,region_of\np1,,normal,\np1,,carcinoma,\nP2,,carcinoma,\n"
    late += "P3,,carcinoma,\nP4,,adenoma,\nP4,h,normal,\nP4,g-1,carcinoma,g\n"
    assert monitored(tmp_path, calls, late) == [
        *("unverified", "right", "missed", "missed"),
        *("unverified", "no_call", "false", "right"),
    ]


def test_a_name_in_two_batches_is_told_apart_by_its_patient(tmp_path, capsys):
    first = write_batch(tmp_path / "results/batches/z", ["A P1 normal 01", "B - normal 01"])
    write_batch(tmp_path / "results/batches/a", ["A P2 carcinoma 02", "B - adenoma 02"])
    batches = [tmp_path / "results", first]
    late = "tissue,patient,label\nA,P1,normal\nA,P2,carcinoma\nB,,normal\n"
    assert monitored(tmp_path, None, late, batches=batches) == ["right"] * 3
    assert "'B' are in more than one batch" in capsys.readouterr().out
    with pytest.raises(InputError, match="line 2: calls were issued for 'A of P1', 'A of P2'"):
        monitored(tmp_path, None, "tissue,label\nA,normal\n", batches=batches)


def test_an_unflagged_subtype_raises_the_alarm_in_its_month(tmp_path, capsys):
    calls = [f"t{k} - carcinoma 01" for k in range(40)]
    calls += [f"t{k} - {LABELS[k % 2 * 2]} 02" for k in range(40, 80)]
    monitored(tmp_path, calls, "tissue,label\n" + "".join(f"t{k},carcinoma\n" for k in range(80)))
    assert read_csv(tmp_path / "out/monitor.csv")["alarm"].tolist() == ["errors", "", "errors"]
    assert "20 of 80 carcinoma (level 10%)" in capsys.readouterr().out


def test_drift_needs_no_diagnosis(tmp_path):
    batch = write_batch(tmp_path / "calls", [f"t{k} - normal 01" for k in range(40)], (0, -2))
    monitor([batch], tmp_path / "out")
    (alarm,) = read_csv(tmp_path / "out/alarms.csv").itertuples()
    assert alarm.kind == "drift" and "texture" in alarm.cause


def test_the_predictions_of_an_earlier_release_are_read(tmp_path):
    row = {"tissue": "a", "call": "benign", "model": "m", "report": "reports/tissues/a.html"}
    write_csv(tmp_path / "old/predictions.csv", list(row), [row])
    figures = {"classes": ["benign", "malignant"], "error_level": 0.2, "model": {"performance": {}}}
    write_json(tmp_path / "old/reports/tissues/a.json", figures)
    late = "tissue,label\na,malignant\n"
    assert monitored(tmp_path, None, late, batches=[tmp_path / "old"]) == ["missed"]
    assert read_csv(tmp_path / "out/monitor.csv")["error_level"][0] == "0.2"


@pytest.mark.parametrize(
    ("late", "message"),
    [
        ("tissue,grade\na,1\n", "needs a column 'label' or 'diagnosis'"),
        ("tissue,label\na,normal\na,adenoma\n", "line 3: 'a' has the diagnoses"),
        ("tissue,label\n,normal\n", "line 2: 'normal' is of no tissue"),
        ("tissue,patient,label\na,P9,normal\n", "calls were issued for 'a of P1'"),
    ],
)
def test_an_unclear_sheet_is_refused(tmp_path, late, message):
    with pytest.raises(InputError, match=message):
        monitored(tmp_path, ["a P1 normal 01"], late)


def test_a_users_file_is_not_replaced(tmp_path):
    write_text(tmp_path / "out/tissues.csv", "mine")
    with pytest.raises(InputError, match=r"tissues\.csv was not written by"):
        monitored(tmp_path, ["a - normal 01"], "tissue,label\na,normal\n")
    assert (tmp_path / "out/tissues.csv").read_text() == "mine"


def test_a_call_that_follows_an_unreadable_file_is_the_one_that_counts(tmp_path):
    calls = ["a - not_evaluable 01", "b - not_evaluable 01", "a - normal 02"]
    batches = [write_batch(tmp_path / "x", calls), write_batch(tmp_path / "y", ["b - normal 03"])]
    late = "tissue,label,diagnosis\na,carcinoma,\nb,,carcinoma\n"
    assert monitored(tmp_path, None, late, batches=batches) == ["missed", "missed"]
    assert 'href="../x/history/v/model.html"' in (tmp_path / "out/monitor.html").read_text()
    with pytest.raises(InputError, match="label is 'normal', and the diagnosis 'carcinoma'"):
        monitored(tmp_path, None, "tissue,label,diagnosis\na,normal,carcinoma\n", batches=batches)
