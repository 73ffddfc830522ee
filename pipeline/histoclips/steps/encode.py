"""Cut a chunk of the segmented tissues into tiles, and put those through the encoder."""

from functools import cache
from pathlib import Path

from histoclips.features.encoders.cutting import TileCutter
from histoclips.features.encoders.network import Network
from histoclips.nuclei.segmented import Segmented
from histoclips.steps.jobs import EncodeJob
from histoclips.steps.store import NucleiStore
from histoclips.steps.workspace import Workspace


def run(job: EncodeJob, workspace: Workspace, scale: Path) -> None:
    store, encoding = NucleiStore.open(workspace.results, scale), job.settings
    assert store.scale is not None
    reading = store.scale.reading(crops=False, channel=encoding.channel)
    cutter = TileCutter(encoding.record, store.scale, reading)

    @cache
    def network() -> Network:
        loaded = Network.load(encoding.record, encoding.weights, encoding.settings)
        for file in encoding.files:
            file.confirm()
        return loaded

    for planned in job.tissues:
        segmented = Segmented.load(store.segmented(planned.segmented))
        planned.confirm_inputs()
        tiles = cutter.encode(segmented, planned.tissue.sources, network().embed)
        planned.confirm_inputs()
        tiles.save(store.encoded(planned.encoded))
        print(f"encoded {planned.tissue.key}: {len(tiles)} tiles")
