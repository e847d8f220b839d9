"""An assessment on the terminal."""

import io

from rich.console import Console
from rich.text import Text

from beamhaul_lab.assess.answer import closing, opening, sections
from beamhaul_lab.assess.assessment import Findings
from beamhaul_lab.check.display import heading
from beamhaul_lab.output.display import plain_table, print_table
from beamhaul_lab.output.phrases import printable


def show_assessment(findings: Findings, console: Console) -> None:
    """Print the sentences, and the tables' most telling rows."""

    def say(*lines: str, style: str = "") -> None:
        for line in lines:
            console.print(Text(printable(line), style), soft_wrap=True)

    say(heading(findings.scenario), style="bold")
    say(*opening(findings))
    for section in sections(findings):
        say("", section.title, style="bold")
        say(*section.sentences)
        if not section.rows:
            continue
        table = plain_table(*section.headings)
        for i, column in enumerate(table.columns):
            column.justify = "left" if i in section.texts else "right"
        for i in section.brief:
            table.add_row(*(Text(printable(cell)) for cell in section.rows[i]))
        say("")
        print_table(console, table)
        if (shown := len(section.brief)) < len(section.rows):
            say(f"{shown} of {len(section.rows):,} rows; --json and --out have them all in full.")
        say(*section.remarks)
    say("", closing(findings))


def assessment_text(findings: Findings) -> str:
    """Return what the command prints."""
    text = io.StringIO()
    show_assessment(findings, Console(file=text, width=100, force_jupyter=False))
    return text.getvalue().rstrip()
