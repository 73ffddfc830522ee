import numpy as np
import pytest

from histoclips.cohort.config import Table
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.features.measured import Measured
from histoclips.features.space import NamedFeatures
from histoclips.features.tables import is_bookkeeping, read_feature_table

CLEAN = "Object ID,Area,Solidity,Centroid X µm\n1,1234.5,0.9,5\n2,80,NaN,6\n"


def read(tmp_path, text, tissue="t", shared=False):
    (tmp_path / "t.csv").write_text(text)
    return read_feature_table(Source(tmp_path / "t.csv", shared=shared), tissue, Table())[:2]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("NaN", ""),
        CLEAN.replace("\n1", "\n-,µm²,-,µm\n1") + "Total,1314.5,0.9,11\n",
        "Exported 2026\n\nNuclei,Nuclei,Nuclei,Nuclei\n" + CLEAN,
        "Tissue," + CLEAN.replace("\n1", "\nt,1").replace("\n2", "\nu,9,9,9,9\nt,2"),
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
    ],
)
def test_bad_tables_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_identifiers_and_positions_are_never_features():
    never = ["ImageNumber", "Number_Object_Number", "AreaShape_Center_X", "centroid-0", "label"]
    never += ["AreaShape_BoundingBoxArea", "Parent_Cells", "min_row", "cell_id", "", "FeretX"]
    features = ["AreaShape_EulerNumber", "Nucleus: Area", "Max diameter µm", "Width", "x1", "Max"]
    assert [name for name in never + features if is_bookkeeping(name)] == never


def test_columns_are_matched_by_name():
    values = np.array([[1.0, 2], [3, np.nan], *[[5, 6]] * 8])
    space = NamedFeatures.fit([Measured(["a", "b"], values)] * 2, own_features=False)
    np.testing.assert_array_equal(space.vectors(Measured(["B", "A"], values[:2])), [[2, 1]])
    with pytest.raises(InputError, match="lacks the column 'b'"):
        space.vectors(Measured(["a", "c"], values))


def test_a_label_hidden_in_a_column_is_no_feature():
    tissues = [Measured(["area", "grade"], np.array([[1.0, k], [2, k]])) for k in (0, 1)]
    space = NamedFeatures.fit(tissues, own_features=False)
    assert (space.names, space.unused(tissues[0])) == (["area"], ["grade"])


@pytest.mark.parametrize(
    ("text", "message"), [(CLEAN, "no column 'tissue'"), ("tissue,a\nu,1\n", "not 't'")]
)
def test_a_shared_table_never_lends_another_tissues_rows(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, shared=True)
