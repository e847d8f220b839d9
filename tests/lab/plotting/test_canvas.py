from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.font_manager import fontManager

from beamhaul_lab.plotting import fonts
from beamhaul_lab.plotting.canvas import Drawing, render
from tests.lab.scenarios import chain

STARTS = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}


def label(text):
    return Drawing("Title", 2, 1, lambda figure: figure.text(0.1, 0.1, text), [text])


@pytest.mark.parametrize("kind", STARTS)
def test_a_figure_is_the_same_file_each_time_and_can_leave_out_its_title(kind):
    drawing = label("a")
    renamed = replace(drawing, title="Another")
    assert render(drawing, kind).startswith(STARTS[kind])
    assert render(drawing, kind) == render(drawing, kind) != render(renamed, kind)
    assert render(drawing, kind, titled=False) == render(renamed, kind, titled=False)


def test_with_no_title_only_panels_that_must_be_told_apart_keep_their_headings():
    def draw(figure, panels):
        for place in range(1, panels + 1):
            figure.add_subplot(1, panels, place, title="Heading")

    for panels, kept in ((1, 0), (2, 2)):
        drawing = Drawing("Title", 4, 2, partial(draw, panels=panels))
        assert render(drawing, "svg", titled=False).count(b"Heading") == kept


def test_a_pdf_has_no_type_3_font():
    pdf = render(label("κ = 5"), "pdf")
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_markup_in_a_name_stays_text():
    svg = render(label(r"$\nope$ --> </svg>"), "svg")
    ElementTree.fromstring(svg)
    assert svg.count(b"<use ") >= len(r"Title$\nope$--></svg>")


def test_a_font_installed_later_draws_what_no_other_has(tmp_path, monkeypatch, capsys):
    rare, unknown = "\U00016b00", "\U00016b01"
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((0, 700))
    pen.lineTo((700, 0))
    pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "rare"])
    builder.setupCharacterMap({ord(rare): "rare"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "rare": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (800, 0), "rare": (800, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Rare", "styleName": "Regular", "psName": "Rare"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "rare.ttf")
    (tmp_path / "damaged.ttf").write_text("no font")
    own = [font for font in fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(fontManager, "ttflist", own)
    monkeypatch.setattr(fonts, "findSystemFonts", lambda: list(map(str, tmp_path.iterdir())))

    assert b"#Rare-" in render(label(f"a{rare}"), "svg")
    assert render(label(f"a{rare}"), "pdf")
    assert capsys.readouterr().err == ""
    render(label(unknown))
    assert f"No installed font has {unknown}" in capsys.readouterr().err


def test_check_draws_in_the_format_of_its_file_or_in_each_that_is_asked_for(command):
    Path("a.toml").write_text(chain(2, 1))
    assert command("check", "a.toml", "--out", "map.pdf").status == 0
    assert Path("map.pdf").read_bytes().startswith(STARTS["pdf"])
    command("check", "a.toml", "--out", "o", "--format", "SVG,pdf", "--no-title")
    assert {path.name for path in Path("o").iterdir()} == {"topology.pdf", "topology.svg"}
    assert "Network:" not in Path("o/topology.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["compare", "--out", "o", "--format", "gif"], "png, pdf, svg"),
        (["reproduce", "--format", "gif"], "png, pdf, svg"),
        (["compare", "--no-title"], "add --out"),
        (["check", "--out", "a.png", "--format", "pdf"], "name a folder"),
    ],
)
def test_bad_figure_options_are_refused_before_any_work(command, arguments, cause):
    result = command(*arguments)
    assert result.status == 2 and cause in result.err
    assert not list(Path().iterdir())
