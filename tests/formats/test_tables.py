import gzip
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

from histoclips.cohort.config import Config, Table
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, MachineError
from histoclips.features.measured import Measured
from histoclips.features.named import NamedFeatures, shared_columns
from histoclips.features.pca import PrincipalComponents
from histoclips.features.representations import chosen_names
from histoclips.features.space import JoinedSpace
from histoclips.formats.tables.columns import centre_columns, is_bookkeeping
from histoclips.formats.tables.reading import read_feature_table

TABLES = Config(samples=".", input="table")
CLEAN = "Object ID,Area,Solidity,Centroid X µm\n1,1234.5,0.9,5\n2,80,NaN,6\n"


def read(tmp_path, text, tissue="t", shared=False):
    (tmp_path / "t.csv").write_text(text)
    table = read_feature_table(Source(tmp_path / "t.csv", shared=shared), tissue, Table())
    return table.names, table.values


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("NaN", ""),
        CLEAN.replace("\n1", "\n-,µm²,-,µm\n1") + "Total,1314.5,0.9,11\n",
        "Exported 2026\n\nNuclei,Nuclei,Nuclei,Nuclei\n" + CLEAN,
        "Tissue," + CLEAN.replace("\n1", "\nt,1").replace("\n2", "\nu,9,9,9,9\nt,2"),
        "Image," + CLEAN.replace("\n1", "\nt.svs,1").replace("\n2", "\nt2.svs,9,9,9,9\nt.svs,2"),
        "Object type,"
        + CLEAN.replace("\n1", "\nAnnotation,7,9e4,1,1\nCell,1").replace("\n2", "\nCell,2"),
        "Image,Cells,Cells,Nuclei,Nuclei\nImageNumber,Area,Solidity,Area,Solidity\n1,9,9,1234.5,0.9\n1,9,9,80,\n",
    ],
)
def test_ordinary_tables_read_like_the_clean_one(tmp_path, text):
    names, values = read(tmp_path, text)
    assert names == ["Area", "Solidity"]
    np.testing.assert_array_equal(values, [[1234.5, 0.9], [80, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id\tarea\n1\t1,234\n", "line 2, column 'area': '1,234' could have a decimal mark"),
        ("id,area\n1,5\n2,6\n3,big\n", "line 4.*not a number"),
        ("id,x,y,bbox-0\n1,2,3,4\n", "never features"),
        ("id,area\n", "has no rows"),
        ("Image,area\na.svs,1\nb.svs,2\n", "several images.*table.pool_images"),
    ],
)
def test_bad_tables_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_identifiers_and_positions_are_never_features():
    never = ["ImageNumber", "Number_Object_Number", "AreaShape_Center_X", "centroid-0", "label"]
    never += ["AreaShape_BoundingBoxArea", "Parent_Cells", "min_row", "cell_id", "", "FeretX"]
    never += [
        "XStart",
        "imagerow",
        "pxl_col_in_fullres",
        "fov",
        "level_0",
        "Unnamed: 0",
        "CenterX_global_px",
    ]
    never += ["Distance to annotation with Tumor µm", "Signed distance to annotation Stroma µm"]
    features = [
        "0",
        "Delaunay: Mean distance",
        "AreaShape_EulerNumber",
        "Nucleus: Area",
        "Max diameter µm",
        "Width",
        "x1",
        "Max",
    ]
    assert [name for name in never + features if is_bookkeeping(name)] == never


def test_columns_are_matched_by_name():
    values = np.array([[1.0, 2], [3, np.nan], *[[5, 6]] * 8])
    space = JoinedSpace({"own": NamedFeatures.fit([Measured(["a", "b"], values)] * 2, TABLES)})
    np.testing.assert_array_equal(space.read(Measured(["B", "A"], values[:2]))[0], [[2, 1]])
    with pytest.raises(InputError, match="lacks the column 'b'"):
        space.read(Measured(["a", "c"], values))


def test_a_label_hidden_in_a_column_is_no_feature():
    tissues = [Measured(["area", "grade"], np.array([[1.0, k], [2, k]])) for k in (0, 1)]
    assert shared_columns(tissues) == ["area"]


def test_a_column_that_counts_up_is_no_feature_unless_a_frozen_model_uses_it(tmp_path):
    text = "serial,XStart,area\n" + "".join(f"{k + 70},{k * k},{k % 3}.5\n" for k in range(20))
    assert read(tmp_path, text)[0] == ["area"]
    table = read_feature_table(Source(tmp_path / "t.csv"), "t", Table(), ["serial", "XStart"])
    assert table.names == ["serial", "XStart", "area"]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Area", "Centroid Y µm", "Centroid X µm"], (2, 1)),
        (
            [
                "AreaShape_BoundingBoxMaximum_X",
                "AreaShape_BoundingBoxMaximum_Y",
                "Location_Center_X",
                "Location_Center_Y",
            ],
            (2, 3),
        ),
        (["centroid-0", "centroid-1"], (1, 0)),
        (["FeretX", "FeretY", "Centroid X"], None),
    ],
)
def test_centres_are_found_by_name(names, expected):
    assert centre_columns(names) == expected


@pytest.mark.parametrize(
    "name", ["t.csv", "t.csv.gz", "t.parquet", "list.parquet", "features.h5", "feats.h5"]
)
def test_embeddings_in_every_format(tmp_path, name):
    rng, path = np.random.default_rng(0), tmp_path / name
    values, centres = rng.normal(size=(30, 6)).round(3), rng.integers(0, 999, (30, 2))
    frame = pd.DataFrame(values).rename(columns=str).assign(x=centres[:, 0], y=centres[:, 1])
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file[path.stem], file["coords"] = values, centres
    elif path.suffix == ".parquet":
        (
            frame if path.stem == "t" else frame[["x", "y"]].assign(embedding=list(values))
        ).to_parquet(path)
    else:
        path.write_bytes((gzip.compress if name.endswith("gz") else bytes)(frame.to_csv().encode()))
    table = read_feature_table(Source(path), "t", Table())
    np.testing.assert_array_equal(table.values, values)
    np.testing.assert_array_equal(table.centres, centres)


def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(MachineError, match=r"t.h5: reading it needs h5py.*histoclips\[tables\]"):
        read_feature_table(Source(tmp_path / "t.h5"), "t", Table())


def test_a_wide_table_is_reduced_whatever_its_units():
    rng, names = np.random.default_rng(0), list(map(str, range(300)))
    factor = rng.standard_normal((200, 1))
    tissue = Measured(
        names, (factor + rng.standard_normal((200, 300))) * np.geomspace(1e-3, 1e3, 300)
    )
    assert chosen_names(TABLES, [tissue]) == ["pca"]
    scores = PrincipalComponents.fit([tissue], TABLES).matrix(tissue)
    assert scores.shape == (200, 30) and abs(np.corrcoef(scores[:, 0], factor[:, 0])[0, 1]) > 0.99


@pytest.mark.parametrize(
    ("text", "message"), [(CLEAN, "no column 'tissue'"), ("tissue,a\nu,1\n", "not 't'")]
)
def test_a_shared_table_never_lends_another_tissues_rows(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, shared=True)
