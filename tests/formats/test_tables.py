import gzip
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

from histoclips.cohort.config import Config, Table
from histoclips.cohort.tissues import Cohort, Source, Tissue
from histoclips.errors import InputError, MachineError, Problems
from histoclips.features.from_tables import TableMeasurer
from histoclips.features.measured import Measured
from histoclips.features.named import NamedFeatures, shared_columns
from histoclips.features.pca import PrincipalComponents
from histoclips.features.representations import chosen_names
from histoclips.features.space import JoinedSpace
from histoclips.formats.tables.bags import refuse_mixed_scales
from histoclips.formats.tables.columns import bookkeeping_among, centre_columns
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
        *(
            (f"id,area\n1,5\n2,{cell}\n", "line 3, column 'area': .* probably means -0.3")
            for cell in ("(0.3)", "0.3-", "–0.3")
        ),
        ("id,area,b\n1,(5),1\n2,(6),2\n", "line 2, .* probably means -5"),
        ("tissue,area\nS9,1\n", "names 'S9', but not 't'"),
        ("Image,area\nt-2.svs,1\nu.svs,2\n", "none is named 't'.*table.pool_images"),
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
    never += ["Image_ExecutionTime_01Images", "ModuleError_02Metadata", "__index_level_0__"]
    never += ["X", "XM", "Z µm", "cx", "Cell X Position", "centroid0", "Track ID", "ID.1"]
    markers = ["H2A.X", "CX3CR1", "Cx43", "Cx-43", "ID1", "COL1", "Bcl-x", "Cy5", "Cyclin Y"]
    features += [*markers, *(f"Nucleus: {name} mean" for name in [*markers, "Id-1"])]
    assert [name for name in never + features if bookkeeping_among([name])] == never
    paired = ["Spot1 X", "Spot1 Y", "Mean.x", "Mean.y", "x1", "y1"]
    assert bookkeeping_among([*paired, "H2A.X", "Cyclin Y"]) == set(paired)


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


def write_bag(path, coords=None, **stated):
    """TRIDENT describes a bag on its coordinates, and STAMP on the file."""
    with h5py.File(path, "w") as file:
        file["features"] = np.random.default_rng(0).normal(size=(9, 4))
        file["coords"] = np.indices((3, 3)).reshape(2, -1).T
        file["coords"].attrs.update(coords or {})
        file.attrs.update(stated)
    return Source(path)


def test_bags_of_different_scales_are_not_mixed(tmp_path):
    low = write_bag(tmp_path / "low.h5", {"patch_size": 256, "target_magnification": 5})
    alike = [
        write_bag(tmp_path / "a.h5", {"patch_size": 256, "target_magnification": 20}),
        write_bag(tmp_path / "b.h5", {"patch_size": 512, "target_magnification": 40}),
        write_bag(tmp_path / "c.h5", tile_size_um=128.0, unit="um"),
        write_bag(tmp_path / "d.h5", tile_size=128.0, unit="um"),
        write_bag(tmp_path / "clam.h5"),
    ]
    widths = [read_feature_table(source, "t", Table()).tile_microns for source in alike]
    assert widths == [128, 128, 128, 128, None]
    cohort = Cohort(tmp_path, [Tissue("t", sources=alike)], [], Problems())
    refuse_mixed_scales(cohort)
    cohort.tissues.append(Tissue("u", sources=[low]))
    with pytest.raises(InputError, match=r"at 20x \(128 µm\), as in a.h5, and 256 pixels at 5x"):
        refuse_mixed_scales(cohort)
    measured = TableMeasurer(Table(), [], 100, 0).measure([alike[0], low], "t")
    assert measured.tile_microns == 128 and "512 µm wide" in measured.skipped["low.h5"]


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


@pytest.mark.parametrize(
    ("images", "pool", "rows"),
    [
        ("S1.svs|S1-2.svs|S2.svs", False, [0]),
        ("S1.2.svs|S1_b.svs|C:\\scans\\s1.ome.tif|S10.svs", False, [2]),
        ("S1.vsi - 20x_01|S1.vsi - 20x_02|S2.vsi - 20x_01", False, [0, 1]),
        ("S1_field1.png|S1_field2.png|S2_field1.png", False, [0, 1]),
        ("S1.svs|S1-2.svs|S2.svs", True, [0, 1]),
    ],
)
def test_an_image_is_a_tissues_by_its_whole_name(tmp_path, images, pool, rows):
    frame = pd.DataFrame({"Image": images.split("|")})
    frame.assign(area=frame.index).to_csv(tmp_path / "t.csv", index=False)
    table = read_feature_table(Source(tmp_path / "t.csv"), "S1", Table(pool_images=pool))
    assert table.values.ravel().tolist() == rows and "and not those of" in table.notices[0]


@pytest.mark.parametrize("owner", ["S3", "s03", "S3.svs", "breast", ""])
def test_a_tissue_column_that_names_no_other_tissue_is_no_obstacle(tmp_path, owner):
    assert read(tmp_path, f"tissue,area\n{owner},1\n", "S3")[0] == ["area"]


@pytest.mark.parametrize("index", [None, "nucleus key"])
def test_an_index_is_no_feature_unless_a_frozen_model_uses_it(tmp_path, index):
    frame = pd.DataFrame({"area": [1.5, 2, 3]}, pd.Index([40, 7, 19], name=index))
    frame.to_parquet(path := tmp_path / "t.parquet")
    table, name = read_feature_table(Source(path), "t", Table()), index or "__index_level_0__"
    assert table.names == ["area"] and f"no features: '{name}'" in table.notices[0]
    assert read_feature_table(Source(path), "t", Table(), [name]).names == ["area", name]
    filtered = "V1,area\n" + "".join(f"{k * k},{k % 3}\n" for k in range(40))
    assert read(tmp_path, filtered)[0] == ["area"]


def test_one_odd_cell_in_a_parquet_column_is_named(tmp_path):
    pd.DataFrame({"area": ["1", "2", "(0.3)"], "b": 1.5}).to_parquet(path := tmp_path / "t.parquet")
    with pytest.raises(InputError, match=r"line 3, column 'area'.*probably means -0\.3"):
        read_feature_table(Source(path), "t", Table())


def measure(tmp_path, *texts):
    for k, text in enumerate(texts):
        (tmp_path / f"{k}.csv").write_text(text)
    sources = [Source(tmp_path / f"{k}.csv") for k in range(len(texts))]
    return TableMeasurer(Table(), [], 100, 0).measure(sources, "t")


def test_a_number_of_the_whole_image_is_no_feature(tmp_path):
    tables = ("area,took\n" + "".join(f"{k}.5,{took}\n" for k in range(6)) for took in (3, 4))
    assert shared_columns([measure(tmp_path, *tables)]) == ["area"]


def test_a_table_that_stops_within_a_row_is_used_and_flagged(tmp_path):
    cut, unended = (measure(tmp_path, CLEAN[:end]) for end in (-5, -1))
    assert list(cut.skipped) == ["0.csv"] and len(cut.values) == 2 and not unended.skipped


def test_rows_on_another_worksheet_are_missed(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as book:
        for name in "ab":
            pd.DataFrame({"area": [1.5, 2], "shade": 3}).to_excel(book, sheet_name=name)
    assert "another worksheet" in read_feature_table(Source(path), "t", Table()).lost
