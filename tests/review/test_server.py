import io
import re
import signal
import socket
import subprocess

import httpx
import numpy as np
import pytest
from PIL import Image
from reviewed import SQUARE, TOKEN, act, client_of, slide_pixels, write_slide
from running import COMMAND, histoclips
from scipy.spatial import KDTree

from histoclips.formats.rasters import Box, Raster
from histoclips.review import slide
from histoclips.review.nuclei_in_view import NucleiInView
from histoclips.review.published import published_cohorts

SLIDE = "reports/tissues/slide"
EVERY_KIND = ["reports/index.html", "assets/review.js", f"{SLIDE}/review", f"{SLIDE}/0/tiles/0/0/0"]


def picture(answer):
    return np.asarray(Image.open(io.BytesIO(answer.raise_for_status().content)), float)


@pytest.mark.parametrize("path", EVERY_KIND)
def test_only_the_token_on_this_host_from_its_own_pages_is_answered(untouched_study, path):
    client = client_of(untouched_study)
    tunnelled = {"host": "localhost:9999", "origin": "http://localhost:9999"}
    assert client.get(path, headers=tunnelled).status_code == 200
    for start in ("", "wrong/", f"{TOKEN}x/", "é/"):
        assert client.get(f"http://localhost/{start}{path}").status_code == 403
    for host in ("elsewhere.example", "localhost.elsewhere.example", ""):
        assert client.get(path, headers={"host": host}).status_code == 403
    for origin in ("http://elsewhere.example", "http://localhost:1", "null"):
        assert client.get(path, headers={"origin": origin}).status_code == 403


def test_another_origin_cannot_review(study):
    client = client_of(study)
    client.headers["origin"] = "http://elsewhere.example"
    assert act(client, "slide", "diagnosis", label="benign").status_code == 403
    assert not (study / "calls/review").exists()


def test_nothing_but_the_reports_is_served(study):
    reports, client = study / "calls/reports", client_of(study)
    (reports / "link.csv").symlink_to(study / "batch.csv")
    (reports / "label.png").write_bytes((study / "odd.png").read_bytes())
    outside = ["reports/%2e%2e/%2e%2e/batch.csv", "reports/..%2f..%2fbatch.csv", "reports/link.csv"]
    outside += [f"{study}/batch.csv", "assets/%2e%2e/server.py", "reports/a%00.html"]
    inside = ["reports/label.png", "work/sources.json", "reports/%2e%2e/work/sources.json"]
    inside += ["model/model.npz", "reports/tissues/%2e%2e/review", f"{SLIDE}/1/tiles/0/0/0"]
    assert {client.get(path).status_code for path in outside + inside} == {404}


def test_tiles_are_the_files_own_pixels_at_every_level(untouched_study):
    client, rgb = client_of(untouched_study), slide_pixels()
    for level, column in ((0, 5), (1, 1), (2, 1), (3, 0)):
        side = slide.TILE_SIDE << level
        part = Image.fromarray(rgb[:, column * side : (column + 1) * side]).reduce(1 << level)
        found = picture(client.get(f"{SLIDE}/0/tiles/{level}/{column}/0"))
        assert np.abs(found - part).mean() < 7 < np.abs(np.roll(found, 3, axis=1) - part).mean()
    assert client.get(f"{SLIDE}/0/tiles/0/6/0").status_code == 404


def test_a_grey_image_without_a_pyramid_is_read_in_parts_at_one_brightness(monkeypatch):
    monkeypatch.setattr(slide, "_LARGEST_READ", 100)
    ramp = np.tile(np.linspace(0, 4000, 801), (403, 1)).astype(np.uint16)
    rgb = slide.Slide(Raster.of(ramp)).read(Box(0, 0, 403, 801), 4)
    assert rgb.shape == (101, 201, 3)
    assert np.abs(rgb[..., 0] - np.linspace(0, 255, 201)).max() < 4


def test_nuclei_that_are_outlined_anew_are_those_that_the_run_found(untouched_study):
    tissue, in_view = (
        published_cohorts(untouched_study / "calls")[""].tissue("slide"),
        NucleiInView(),
    )
    rings = [ring for column in (3, 4) for ring in in_view.rings(tissue, 0, column, 0)]
    found, stored = (
        np.array([(ring.min(axis=0) + ring.max(axis=0)) / 2 for ring in each])
        for each in (rings, tissue.segmented.outlines)
    )
    distances, nearest = KDTree(stored).query(found)
    assert distances.max() <= 1.5 and len(set(nearest)) == len(found)
    assert len(found) == pytest.approx(((stored[:, 0] // 512 - 3.5) ** 2 < 1).sum(), abs=3)


def test_an_image_that_the_page_has_no_room_for_can_be_shown(untouched_study):
    html = client_of(untouched_study).get("reports/tissues/fields/1/view").text
    assert 'id="view1"' in html and "b.png" in html and "data:image/jpeg" in html


def test_a_changed_or_missing_slide_is_named_and_never_shown(study):
    client, tile = client_of(study), f"{SLIDE}/0/tiles/0/0/0"
    assert client.get(tile).status_code == 200
    write_slide(study / "slide.tif", slide_pixels()[::-1])
    assert f"{study}/slide.tif: has changed since this report was made" in client.get(tile).text
    moved = study.rename(study.with_name("moved"))
    write_slide(moved / "slide.tif", slide_pixels())
    assert client_of(moved).get(tile).status_code == 200


def test_a_slide_that_has_gone_leaves_the_call_open_to_review(study):
    noted = study / "calls/work/sources.json"
    text = noted.read_text().replace("slide.tif", "gone.tif")
    noted.write_text(text)
    client = client_of(study)
    assert "gone.tif: cannot be opened" in client.get(f"{SLIDE}/0/shape").text
    assert act(client, "slide", "region", label="benign", rings=[SQUARE]).status_code == 200


def test_the_command_serves_on_the_loopback_until_it_is_stopped(untouched_study):
    command = [*COMMAND, "review", untouched_study / "calls"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        # A shell's background job inherits an ignored interrupt.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            address = re.fullmatch(
                r"Open (http://127\.0\.0\.1:\d+/\w{32}/.*)\n", run.stdout.readline()
            )
            assert "list.js" in httpx.get(address[1], timeout=60, trust_env=False).text
        finally:
            run.send_signal(signal.SIGINT)
        try:
            assert "Traceback" not in run.communicate(timeout=60)[0] and run.returncode == 0
        finally:
            run.kill()


def test_the_command_explains_a_wrong_folder_and_a_taken_port(untouched_study):
    assert "holds no reports" in histoclips("review", untouched_study, succeed=False)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        said = histoclips("review", untouched_study / "calls", "--port", port, succeed=False)
    assert f"Port {port} cannot be used" in said
