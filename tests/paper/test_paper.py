import numpy as np
import pytest
import yaml
from running import histoclips, read_csv

from histoclips import layout
from histoclips.bundle import DEMO_CONFIG
from histoclips.files import write_json
from histoclips.paper.demo import write_demo_cohort
from histoclips.paper.scenarios import scenario_laws
from histoclips.paper.settings import Setting, all_settings
from histoclips.paper.simulation import simulate
from histoclips.steps import plot


def precisions(scenario, strength):
    laws = scenario_laws(scenario, strength, 0.3, 100, np.random.default_rng(0))
    second, first = np.linalg.inv(laws.covariances)
    np.testing.assert_allclose(first @ laws.means[1], [0.3, 0.3] + [0] * 98, atol=1e-12)
    return first, (second - first).round(9)


def test_scenarios_have_the_sparsity_that_the_paper_states():
    first, difference = precisions(1, 5)
    np.testing.assert_allclose(first, 11 * np.eye(100))
    assert difference[difference != 0].tolist() == [5] * 20
    assert np.count_nonzero(precisions(2, 0.5)[1]) == np.count_nonzero(
        precisions(2, 0.5)[1][:5, :5]
    )
    assert np.count_nonzero(precisions(3, 0.3)[1]) == 100 + 2 * 99


def test_only_the_covariance_rule_gains_from_larger_sets():
    def errors(size, dependence="independent"):
        setting = Setting("set_size", size, 2, 0.5, p=8, set_size=size, dependence=dependence)
        return {row["method"]: row["error"] for row in simulate(setting, 4, 400, 0)}

    single, many = errors(1), errors(30)
    assert many["bayes"] < 0.01 < errors(30, "long")["bayes"] and many["clips"] < 0.05
    assert many["bayes_on_mean"] == pytest.approx(single["bayes"], abs=0.05)


def test_every_setting_reaches_the_table_and_figures(tmp_path):
    settings, rows = all_settings(), simulate(Setting("u", 1, 2, 0.5, 1, p=6), 2, 20, 0)
    for setting in settings:
        write_json(tmp_path / f"{setting.key}.json", [row | vars(setting) for row in rows])
    pictures = [tmp_path / f"{name}.png" for name in layout.SIMULATION_FIGURES]
    plot.run(None, None, list(tmp_path.glob("*.json")), tmp_path / "errors.csv", pictures)
    assert len(read_csv(tmp_path / "errors.csv").drop_duplicates()) == len(settings) * len(rows)
    assert set(tmp_path.glob("*.png")) == set(pictures)


def test_a_small_demo_under_the_papers_protocol(tmp_path):
    write_demo_cohort(tmp_path, tissues=2, nuclei=12)
    config = yaml.safe_load(DEMO_CONFIG.read_text()) | {"samples": "samples.csv"}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))
    assert "Too few nuclei" in histoclips("run", tmp_path / "c.yaml", succeed=False)
    assert not (tmp_path / "results").exists()

    config["evaluation"] |= {"repeats": 3, "nuclei_per_split": 4}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))
    histoclips("run", tmp_path / "c.yaml")
    results = tmp_path / "results"
    held_out, table = (
        read_csv(results / f"evaluation/{n}.csv") for n in ("predictions", "paper_table")
    )
    wrong = (
        (held_out["label"] != held_out["predicted"]).groupby(held_out["method"], sort=False).sum()
    )
    np.testing.assert_allclose(table["misclassified"].astype(float), wrong / 3, atol=1e-6)
    reports = results / "reports"
    assert all("Synthetic data" in page.read_text() for page in reports.rglob("*.html"))
    pages = [page.read_text() for page in (reports / "index.html", *reports.glob("tissues/*.html"))]
    assert len(pages) == 5 and all("that it trained on" in page for page in pages)
