"""The folder of `run --out`, which fills while the run plays."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from beamhaul_emulator import Emulation, Series, dump_scenario
from beamhaul_emulator.results.series_file import SeriesFile
from beamhaul_lab.output.display import note, summary_json
from beamhaul_lab.output.folder import prepare_folder, writing_to
from beamhaul_lab.output.phrases import counted
from beamhaul_lab.process.signals import exit_deferred
from beamhaul_lab.report.page import report_html
from beamhaul_lab.report.replay import Replay


class RunFolder:
    """Give `add` to the emulation as its `on_series`, and play inside `saving`."""

    def __init__(self, folder: Path, *, with_series: bool = True) -> None:
        prepare_folder(folder)
        self._folder, self._replay = folder, Replay()
        self._with_series, self._has_begun = with_series, False
        self._file: SeriesFile | None = None

    def add(self, block: Series) -> None:
        self._replay.add(block)
        with writing_to(self._folder):
            if not self._has_begun:
                # An earlier run's files must not be taken for those of this one.
                for name in ("summary.json", "report.html"):
                    (self._folder / name).unlink(missing_ok=True)
                if self._with_series:
                    self._file = SeriesFile(self._folder / "series.csv")
                else:
                    (self._folder / "series.csv").unlink(missing_ok=True)
                self._has_begun = True
            if self._file is not None:
                self._file.add(block.columns, block.table)

    @contextlib.contextmanager
    def saving(self, emulation: Emulation) -> Iterator[None]:
        """Save what was played, however the block ends. A signal waits for the slot's end."""
        with exit_deferred():
            try:
                yield
            finally:
                emulation.flush_series()
                if self._has_begun:
                    self._save(emulation)

    def _save(self, emulation: Emulation) -> None:
        folder, summary, scenario = self._folder, emulation.summary(), emulation.resolved_scenario()
        with writing_to(folder):
            (folder / "summary.json").write_text(summary_json(summary) + "\n", encoding="utf-8")
            # Not scenario.toml, which is likely to be the user's own.
            (folder / "resolved.toml").write_text(dump_scenario(scenario), encoding="utf-8")
            if self._file is not None:
                self._file.close()
            page = report_html(scenario, summary, self._replay, emulation.scenario.slots)
            (folder / "report.html").write_text(page, encoding="utf-8")
        rest = ", resolved.toml and series.csv" if self._with_series else " and resolved.toml"
        saved = f"Saved report.html, summary.json{rest} in {folder}"
        if summary.slots < emulation.scenario.slots:
            saved += f", with the {counted(summary.slots, 'slot')} played"
        note(saved)
