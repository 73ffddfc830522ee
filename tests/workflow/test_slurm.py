import re
import shutil

import pytest
from running import TABLES, histoclips, tables
from slurm_cluster import FLAGS, private_cluster

from histoclips.paper.demo import write_demo_cohort


@pytest.mark.slurm
def test_slurm_gives_the_tables_of_a_local_run(tmp_path):
    histoclips("init", tmp_path, "--demo")
    write_demo_cohort(tmp_path / "incoming", seed=1, tissues=1)
    config = tmp_path / "config.yaml"
    config.write_text(
        config.read_text().replace("\nbatches: {}", "\nbatches: {new: incoming/samples.csv}")
    )
    config.write_text(config.read_text().replace("repeats: 100", "repeats: 26"))  # two jobs' worth
    histoclips("run", config)
    local = shutil.move(tmp_path / "results", tmp_path / "local")

    with private_cluster() as (env, completed):
        histoclips("run", config, *FLAGS, env=env, timeout=1500)
        states = re.findall(r"JobState=(\w+)", completed.read_text())
    assert set(states) == {"COMPLETED"}
    steps = [log.parent.name for log in (local / "logs").rglob("*.log")]
    assert len(states) == sum(step not in ("split", "index") for step in steps)
    names = (*TABLES, "batches/new/predictions.csv")
    assert tables(tmp_path / "results", names) == tables(local, names)
