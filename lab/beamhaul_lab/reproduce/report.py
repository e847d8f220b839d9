"""The study's files: one self-contained HTML page, the figures, and the claims as data."""

import base64
import json
from collections.abc import Iterator
from dataclasses import asdict
from html import escape
from pathlib import Path

from beamhaul import __version__
from beamhaul_controller import get_policy
from beamhaul_lab.experiments.measure import LEAST_BLOCK_SLOTS
from beamhaul_lab.output.folder import writing_to
from beamhaul_lab.plotting.canvas import Drawing, render, save_figure
from beamhaul_lab.plotting.options import DEFAULT_OPTIONS, FigureOptions
from beamhaul_lab.plotting.plot import chart_drawing, save_chart
from beamhaul_lab.plotting.topology import topology_drawing
from beamhaul_lab.process.signals import exit_if_signalled
from beamhaul_lab.reproduce.claims import VERDICTS, Finding
from beamhaul_lab.reproduce.figure import NETWORKS, builtin
from beamhaul_lab.reproduce.study import Results
from beamhaul_lab.reproduce.summary import summary_lines

_PAPER = (
    "Vu, Bennis, Debbah and Latva-aho, “Joint Path Selection and Rate Allocation Framework for "
    "5G Self-Backhauled mmWave Networks”, IEEE Transactions on Wireless Communications, 2019"
)
_METHOD = (
    "Rates are per sub-flow, as in the paper: a flow is two sub-flows. Every policy meets the same "
    "channels and arrivals. A seed also draws the length of each hop, so intervals include the "
    "spread between networks.",
    "One-hop delay is what delivered bits took per hop; it is at least one slot of 1 ms. One-hop "
    "latency is the paper's measure: a queue's backlog over its mean rate.",
    "Every ± and error bar is a 95% t interval across seeds.",
    "Queue samples are correlated. A run counts as one independent sample per correlation time of "
    f"its backlog, and at most one per {LEAST_BLOCK_SLOTS} slots. With n such samples over all "
    "seeds, no probability under 3/n is stated or drawn: curves and error bars end there, and "
    "a number gives way to an upper limit, marked <.",
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 1080px; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; } a { color: #005a8d; }
figure { margin: 0 0 3rem; } img { width: 100%; height: auto; }
figcaption, td small { color: #444; }
table { border-collapse: collapse; width: 100%; font-size: 14px; table-layout: fixed; }
th, td { text-align: left; vertical-align: top; padding: .45rem .6rem;
         border-bottom: 1px solid #ddd; overflow-wrap: anywhere; }
thead th { position: sticky; top: 0; background: #f3f3f3; }
td small { display: block; font-size: 13px; }
dt { margin-top: .5rem; }
mark { padding: .05rem .4rem; border-radius: .25rem; font-weight: 600; white-space: nowrap; }
.holds { background: #bfe3f7; } .holds-in-direction { background: #fbf0b0; }
.inconclusive { background: #e2e2e2; } .does-not-hold { background: #f5c3a3; }
"""


def write_report(results: Results, folder: Path, options: FigureOptions = DEFAULT_OPTIONS) -> Path:
    """Write every file, and return the page's path. The page always holds titled PNG pictures."""

    def for_page(drawing: Drawing, saved: dict[str, bytes]) -> bytes:
        return saved["png"] if options.titled and "png" in saved else render(drawing)

    pictures = {}
    for name, exhibit in results.exhibits.items():
        exit_if_signalled()
        saved = save_chart(exhibit.chart, folder, name, options)
        pictures[name] = for_page(chart_drawing(exhibit.chart), saved)
    network = topology_drawing(builtin("uneven"))
    topology = for_page(network, save_figure(network, folder, "topology", options))
    page = "\n".join(_page(results, pictures, topology))
    with writing_to(folder):
        (folder / "claims.json").write_text(_claims_json(results), encoding="utf-8")
        (folder / "report.html").write_text(page, encoding="utf-8")
    return folder / "report.html"


def _claims_json(results: Results) -> str:
    document = {
        "version": __version__,
        "seeds": results.design.seeds,
        "slots": results.design.slots,
        "short": results.design.is_short,
        "figures": list(results.exhibits),
        "fallback_slots": results.fallback_slots,
        "claims": [{"figure": name, **asdict(claim)} for name, claim in results.claims],
    }
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def _page(results: Results, pictures: dict[str, bytes], topology: bytes) -> Iterator[str]:
    design, title = results.design, "Beamhaul: the paper's evaluation, reproduced"
    yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f'<link rel="icon" href="data:,">\n<title>{title}</title>\n<style>{_STYLE}</style>'
    yield f"<h1>{title}</h1>"
    yield (
        f"<p>The results of {_PAPER}, as Beamhaul {__version__} measures them in "
        f"{results.runs:,} runs: {design.seeds} seeds of {design.slots:,} slots for each point.</p>"
    )
    yield from _summary(results)
    yield '<p><a href="#set-up">Set-up</a> · <a href="#figures">Figures</a> · '
    yield '<a href="#claims">The paper\'s claims</a></p>'

    yield '<h2 id="set-up">Set-up</h2>'
    yield _figure(
        "topology",
        topology,
        "The network",
        "Two flows go from the donor to the UEs, each on two of its four paths. Hops are 50 to "
        "100 m long. The network named paper is the paper's own; uneven adds the marked losses.",
    )
    yield "<ul>"
    for policy in design.policies:
        description = get_policy(policy).description or "a plug-in"
        yield f"<li><b>{escape(policy)}</b> \N{EN DASH} {escape(description)}</li>"
    yield "</ul>"
    yield from (f"<p>{escape(text)}</p>" for text in _METHOD)

    yield '<h2 id="figures">Figures</h2>'
    for name, exhibit in results.exhibits.items():
        caption = f"{exhibit.caption} Data: {name}.csv."
        yield _figure(name, pictures[name], exhibit.chart.title, caption)
    yield from _claims(results)
    yield "</html>\n"


def _summary(results: Results) -> Iterator[str]:
    yield "<ul>"
    yield from (f"<li>{escape(line)}</li>" for line in summary_lines(results))
    yield "</ul>"


def _figure(name: str, png: bytes, title: str, caption: str) -> str:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    return (
        f'<figure id="{name}"><img alt="{escape(title)}" src="{source}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _claims(results: Results) -> Iterator[str]:
    yield '<h2 id="claims">The paper\'s claims</h2>'
    yield from _summary(results)
    yield "<dl>"
    for verdict, rule in VERDICTS.items():
        yield f"<dt>{_badge(verdict)}</dt><dd>{escape(rule)}</dd>"
    yield "</dl>\n<table><thead><tr><th>The paper claims</th>"
    yield from (f"<th>Ours, on {network}</th>" for network in NETWORKS)
    yield "</tr></thead>"
    for name, claim in results.claims:
        link = f'<small><a href="#{name}">{name}</a></small>'
        cells = "".join(f"<td>{_finding(claim.findings.get(n))}</td>" for n in NETWORKS)
        yield f"<tr><td>{escape(claim.statement)}{link}</td>{cells}</tr>"
    yield "</table>"


def _finding(finding: Finding | None) -> str:
    if finding is None:
        return "<small>Not measured.</small>"
    reason = f"<small>{escape(finding.reason)}</small>"
    return f"{_badge(finding.verdict)} {escape(finding.ours)}{reason}"


def _badge(verdict: str) -> str:
    return f'<mark class="{verdict.replace(" ", "-")}">{verdict}</mark>'
