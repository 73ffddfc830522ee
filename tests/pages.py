"""Reading a report's pages as their reader does."""

import json
import re
from html.parser import HTMLParser

from running import read_csv

MOST_WORDS = 400
PERCENT = r"([<>]?\d+)%"
NUMBER = r"−?[\d,]*\d(?:\.\d+)?"
_OBSERVATION = re.compile(
    rf"is ({NUMBER})[^,(]*(?:\([^)]*\))?, (above|below|within) the usual "
    rf"({NUMBER})(?: to ({NUMBER}))?"
)


class _Text(HTMLParser):
    def __init__(self, skipped):
        super().__init__()
        self.skipped, self.depth, self.in_summary, self.parts = skipped, 0, False, []

    def handle_starttag(self, tag, attributes):
        self.depth += tag in self.skipped
        self.in_summary |= tag == "summary"

    def handle_endtag(self, tag):
        self.depth -= tag in self.skipped
        self.in_summary &= tag != "summary"

    def handle_data(self, data):
        if self.depth <= self.in_summary * ("details" in self.skipped):
            self.parts.append(data)


def text_of(html, folds=True):
    """Without `folds`, what a reader sees before opening any."""
    parser = _Text({"head", "script", "style", "svg", *["details"] * (not folds)})
    parser.feed(html)
    return re.sub(r" ([.,])(?!\d)", r"\1", " ".join(" ".join(parser.parts).split()))


def as_number(text):
    return float(text.replace("−", "-").replace(",", ""))


def observed(text):
    """Of each sentence that compares a value with a range: the value, its word, and both ends."""
    return [
        (as_number(value), word, as_number(low), as_number(high or low))
        for value, word, low, high in _OBSERVATION.findall(text)
    ]


def disagreements(text):
    """The sentences whose numbers do not bear them out, and how many were looked at."""
    found = observed(text)
    wrong = [
        (value, word, low, high)
        for value, word, low, high in found
        if not {"below": value < low, "within": low <= value <= high, "above": value > high}[word]
    ]
    return wrong, len(found)


def _percent(text):
    """The least and the most that a printed percentage may stand for."""
    if text[0] in "<>":
        return (0, 0.005) if text[0] == "<" else (0.995, 1)
    return (float(text) - 0.5001) / 100, (float(text) + 0.5001) / 100


def _agrees(text, fraction):
    low, high = _percent(text)
    return low <= fraction <= high


def _check_bars(html, text):
    """Each dot lies against its first bar as its sentence says."""
    bars = re.findall(
        r'class="ranges".*?left:([\d.]+)%;right:calc\(100% - ([\d.]+)%.*left:([\d.]+)%', html
    )
    for (_, word, _, _), bar in zip(observed(text), bars, strict=True):
        low, high, dot = map(float, bar)
        assert word == ("below" if dot < low else "above" if dot > high else "within")


def _check_tissue(path, row):
    """Returns how many findings it has."""
    html, figures = path.read_text(), json.loads(path.with_suffix(".json").read_text())
    text = text_of(html, folds=False)
    assert len(text.split()) <= MOST_WORDS
    wrong, findings = disagreements(text)
    assert wrong == []
    _check_bars(html, text)
    assert "Differential" in text or f"Call {row['call'].replace('_', ' ')} " in text
    if not row["probability"]:
        return findings
    chances = dict(zip(figures["classes"], figures["probabilities"], strict=True))
    card = text[text.index(" Probability ") : text.index("It assumes that")]
    for label in figures["classes"][len(chances) == 2 :]:
        assert _agrees(re.search(rf"{re.escape(label)} {PERCENT}", card)[1], chances[label])
    for own, needed in re.findall(r"at ([\d.]+)% it is short of the (\d+)%", text):
        assert float(own) < float(needed)
    searched, rest = re.search(rf"Searched {PERCENT}( \(.*?\))?", text).groups("")
    assert _agrees(searched, float(row["searched"]))
    assert sum(_percent(part)[0] for part in [searched, *re.findall(PERCENT, rest)]) <= 1
    for found in re.findall(rf"was found in {PERCENT}", text):
        assert _percent(found)[1] >= 0.8
    if "Do not rely on it" in text and "Suspicious:" in text:
        assert "do not rely on that" in text
    assert ("Withheld the call" in text) == any(flag["withholds_call"] for flag in figures["flags"])
    assert row["call"] not in chances or "Withheld the call" not in text
    score = re.search(r'<table class="score">(.*?)</table>', html, re.S)[1]
    *parts, total = (as_number(each) for each in re.findall(r'class="n">(.*?)<', score))
    assert abs(sum(parts) - total) <= 0.005 * (len(parts) + 1)
    return findings


def _check_errors(html, rows, classes):
    """The table at the top of a cohort's page, counted again from predictions.csv."""
    labelled = rows[rows["label"].isin(classes)]
    table = re.search(r'<table id="errors">.*?<tbody>(.*?)</tbody>', html, re.S)
    assert bool(table) == bool(len(labelled))
    for line in table[1].strip().splitlines() if table else []:
        label = max((each for each in classes if text_of(line).startswith(each)), key=len)
        own, others = (
            labelled["call"][(labelled["label"] == label) == side] for side in (True, False)
        )
        called = own.isin(classes)
        rates = [called & (own != label), ~called, own == label, others == label]
        expected = [f"{int(r.sum())} of {len(r)}" for k, r in enumerate(rates) if len(r) or k == 2]
        assert re.findall(r"\d+ of \d+", text_of(line)) == expected
        shown = re.findall(rf"(\d+) of (\d+) {PERCENT} \({PERCENT} to {PERCENT}\)", text_of(line))
        for count, of, share, low, high in shown:
            assert _agrees(share, fraction := int(count) / int(of))
            assert _percent(low)[0] <= fraction <= _percent(high)[1]


def check_pages(place):
    """Fails if any page of a cohort or batch disagrees with itself or with the tables.

    Returns the number of findings that it checked.
    """
    rows, reports = read_csv(place / "predictions.csv"), place / "reports"
    classes = json.loads((reports / "index.json").read_text())["classes"]
    _check_errors((reports / "index.html").read_text(), rows, classes)
    for page in reports.rglob("*.html"):
        links = re.findall(r'<a href="([^"#]+)"', page.read_text())
        assert [link for link in links if not (page.parent / link).exists()] == [], page
        assert page.name == "model.html" or any(link.endswith("model.html") for link in links)
    listed = {}
    for page in reports.glob("patients/*.html"):
        html = page.read_text()
        listed[text_of(re.search("<h1>.*</h1>", html)[0])] = (
            html.count("<tr data-key"),
            text_of(html),
        )
    for row in read_csv(place / "patients.csv").to_dict("records"):
        if count_and_text := listed.pop(f"Patient {row['patient']}", None):
            assert count_and_text[0] == int(row["tissues"])
            assert f"Call {row['call'].replace('_', ' ')} " in count_and_text[1]
    assert listed == {}
    return sum(_check_tissue(place / row["report"], row) for row in rows.to_dict("records"))
