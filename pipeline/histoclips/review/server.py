"""The review server's answers: the reports with a panel added, tiles, and the reviewers' acts."""

import getpass
import re
import threading
from pathlib import Path

import simplejpeg
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import (
    FileResponse,
    HTMLResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
)
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from histoclips import layout
from histoclips.errors import InputError, MachineError
from histoclips.files import to_json
from histoclips.report.galleries import mapped_view
from histoclips.report.html import render
from histoclips.report.pictures import svg_path
from histoclips.review.acts import TissueActs
from histoclips.review.desk import Desk, Entry
from histoclips.review.guard import Guard
from histoclips.review.nuclei_in_view import NucleiInView
from histoclips.review.opinion import opinion_on
from histoclips.review.published import PublishedCohort, PublishedTissue, published_cohorts
from histoclips.review.sheet import KnownRows, write_sheet
from histoclips.review.slide import OpenSlides, viewer_of

_ASSETS = Path(__file__).with_name("assets")
# No picture is served as a file, so a slide's label cannot be, wherever it lies.
_SERVED = re.compile(
    r"(batches/[^/]+/)?((reports|history|evaluation)/.+\.(html|json|csv|svg)"
    r"|(predictions|pieces|patients|history|review/reviews)\.csv)"
)
_PAGE = re.compile(r"(batches/[^/]+/|)reports/(index|patients/[^/]+|tissues/[^/]+)\.html")
_STATIC_POLICY = re.compile(r'<meta http-equiv="Content-Security-Policy"[^>]*>')
_JPEG_QUALITY = 90
_COARSEST_LEVEL = 12
_LARGEST_ENTRY = 50_000_000  # bytes


def _json(value: object) -> Response:
    return Response(to_json(value), media_type="application/json")


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # in a container, a user may have none
        return ""


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, OSError):
        cause = f"{error.filename}: {error.strerror}. Check the permissions and the free space."
        return PlainTextResponse(cause, 500)
    return PlainTextResponse(str(error), 409)


class _Answers:
    def __init__(self, results: Path) -> None:
        self._results = results
        self._slides, self._nuclei = OpenSlides(), NucleiInView()
        self._writing = threading.Lock()
        self._rows: KnownRows = {}

    def _cohort(self, request: Request) -> PublishedCohort:
        if cohort := published_cohorts(self._results).get(request.path_params["place"]):
            return cohort
        raise HTTPException(404, "These results have no such batch.")

    def _tissue(self, request: Request) -> PublishedTissue:
        cohort, key = self._cohort(request), request.path_params["key"]
        if key not in cohort.worklist:
            raise HTTPException(404, "These results have no such tissue.")
        return cohort.tissue(key)

    def _image(self, request: Request) -> tuple[PublishedTissue, int]:
        tissue, image = self._tissue(request), request.path_params["image"]
        if image >= len(tissue.pictures):
            raise HTTPException(404, "This tissue has no such image.")
        return tissue, image

    def start(self, request: Request) -> Response:
        place = next(iter(published_cohorts(self._results)))
        return RedirectResponse(layout.INDEX.format(place=place))

    def file(self, request: Request) -> Response:
        name = request.path_params["name"]
        path = self._results / name
        if not (_SERVED.fullmatch(name) and name.isprintable() and path.is_file()):
            raise HTTPException(404, "These results have no such page.")
        if str(path.resolve()) != f"{self._results}/{name}":  # by a link or by '..'
            raise HTTPException(404, "These results have no such page.")
        if not (page := _PAGE.fullmatch(name)):
            return FileResponse(path)
        assets = "../" * name.count("/") + "assets"
        scripts, added = ["list"], f'<link rel="stylesheet" href="{assets}/review.css">'
        if page[2].startswith("tissues/"):
            scripts = ["layers", "review"]
            added += (_ASSETS / "panel.html").read_text(encoding="utf-8")
        added += "".join(f'<script src="{assets}/{each}.js"></script>' for each in scripts)
        html = _STATIC_POLICY.sub("", path.read_text(encoding="utf-8"), 1)
        return HTMLResponse(html.replace("</body>", f"{added}</body>"))

    def reviewed(self, request: Request) -> Response:
        """By key, a word on each tissue that has been reviewed."""
        cohort, words = self._cohort(request), {}
        calls = {row["key"]: row["call"] for row in cohort.index["tissues"]}
        for folder in TissueActs.all_in(self._results):
            if folder.place == cohort.place and folder.key in calls:
                words[folder.key] = opinion_on(cohort, folder.key).words(calls[folder.key])
        return _json(words)

    def state(self, request: Request) -> Response:
        return _json(Desk(self._tissue(request)).state() | {"user": _login_name()})

    def _record(self, request: Request, entry: Entry) -> Response:
        desk = Desk(self._tissue(request))
        with self._writing:
            words = desk.record(entry)
            try:
                write_sheet(self._results, self._rows)
            except (InputError, OSError) as error:
                words += f" But the sheet is not up to date: {error}"
        return _json(desk.state() | {"words": words})

    async def record(self, request: Request) -> Response:
        if int(request.headers.get("content-length", _LARGEST_ENTRY)) >= _LARGEST_ENTRY:
            raise HTTPException(413, "That is too large. Export the annotations alone.")
        try:
            entry = Entry.model_validate_json(await request.body())
        except ValidationError as error:
            first = error.errors()[0]
            raise HTTPException(
                400, f"{' '.join(map(str, first['loc']))}: {first['msg']}"
            ) from None
        return await run_in_threadpool(self._record, request, entry)

    def shape(self, request: Request) -> Response:
        with self._slides.of(*self._image(request)) as slide:
            return _json(slide.raster.shape)

    def tile(self, request: Request) -> Response:
        level, column, row = (request.path_params[name] for name in ("level", "column", "row"))
        with self._slides.of(*self._image(request)) as slide:
            rgb = slide.tile(level, column, row) if level <= _COARSEST_LEVEL else None
        if rgb is None:
            raise HTTPException(404, "This image has no such tile.")
        return Response(simplejpeg.encode_jpeg(rgb, _JPEG_QUALITY), media_type="image/jpeg")

    def nuclei(self, request: Request) -> Response:
        block = request.path_params["column"], request.path_params["row"]
        return _json(svg_path(self._nuclei.rings(*self._image(request), *block), 0.5))

    def view(self, request: Request) -> Response:
        """The viewer of an image that the page had no room for."""
        tissue, image = self._image(request)
        view = mapped_view(viewer_of(tissue, image), image, tissue.result)
        return HTMLResponse(render("one_view.html", view=view))


def review_app(results: Path, token: str) -> Guard:
    answers = _Answers(results.resolve())
    tissue = "/{place:path}reports/tissues/{key}"
    image = tissue + "/{image:int}"
    routes = [
        Route("/", answers.start),
        Mount("/assets", StaticFiles(directory=_ASSETS)),
        Route("/{place:path}reports/reviewed", answers.reviewed),
        Route(tissue + "/review", answers.state),
        Route(tissue + "/review", answers.record, methods=["POST"]),
        Route(image + "/shape", answers.shape),
        Route(image + "/view", answers.view),
        Route(image + "/tiles/{level:int}/{column:int}/{row:int}", answers.tile),
        Route(image + "/nuclei/{column:int}/{row:int}", answers.nuclei),
        Route("/{name:path}", answers.file),
    ]
    explained = dict.fromkeys((InputError, MachineError, OSError), _explain)
    app = Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=explained)
    return Guard(app, token)
