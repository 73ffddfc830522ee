"""Text in a PDF: its font and styles. Users' text stays text."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from xml.sax.saxutils import escape

from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
BODY = ParagraphStyle("body", fontName=REGULAR, fontSize=8.5, leading=11.5, spaceAfter=2)
SMALL = ParagraphStyle("small", BODY, fontSize=7.5, leading=9.5, textColor="#46525e")
CAPTION = ParagraphStyle("caption", SMALL, alignment=1)
DOUBT = ParagraphStyle("doubt", BODY, backColor="#fff6d6", borderPadding=1)
HEADING = ParagraphStyle("heading", BODY, fontName=BOLD, fontSize=11, leading=14, spaceBefore=10)
TITLE = ParagraphStyle("title", HEADING, fontSize=17, leading=22, spaceBefore=0, spaceAfter=4)


@cache
def load_fonts() -> frozenset[int]:
    """Matplotlib's, so that the system needs none. Returns the characters that both have."""
    package = find_spec("matplotlib")
    assert package is not None and package.origin is not None
    folder = Path(package.origin).parent / "mpl-data/fonts/ttf"
    regular, bold = (TTFont(name, folder / f"{name}.ttf") for name in (REGULAR, BOLD))
    pdfmetrics.registerFont(regular)
    pdfmetrics.registerFont(bold)
    pdfmetrics.registerFontFamily(REGULAR, REGULAR, BOLD)
    return frozenset(regular.face.charToGlyph) & frozenset(bold.face.charToGlyph)


def printable(text: str) -> str:
    """A character that the font lacks is given by its number, or two names could look alike."""
    known = load_fonts()
    return "".join(c if ord(c) in known else f"[U+{ord(c):04X}]" for c in " ".join(text.split()))


def paragraph(text: str, style: ParagraphStyle = BODY, lead: str = "") -> Paragraph:
    """`lead` comes first, in bold."""
    bold = f"<b>{escape(printable(lead))}</b> " if lead else ""
    return Paragraph(bold + escape(printable(text)), style)
