"""MkDocs hooks that give the site the repository's layout, and write its reference pages.

Every page keeps its path in the repository, and each source file that a page links to becomes a
page too. So one relative link works in both places, and MkDocs checks it.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
TOP_PAGES = ("README.md", "CONTRIBUTING.md")
PUBLIC_PACKAGES = (
    "proto/beamhaul",
    "controller/beamhaul_controller",
    "emulator/beamhaul_emulator",
    "lab/beamhaul_lab",
)
LANGUAGES = {"cc": "cpp", "h": "cpp", "yml": "yaml"}  # Other extensions name their language.


class SourcePage(File):
    """A source file, shown as a page under the file's own name."""

    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Return the site's files: the theme's, the pages, the sources they link to, the reference."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [*TOP_PAGES, *(f"docs/{f.src_uri}" for f in files if f.src_dir == config.docs_dir)]
    own = [File(path, str(ROOT), config.site_dir, config.use_directory_urls) for path in paths]
    linked = {path for file in own if file.is_documentation_page() for path in _links(file)}
    sources = [_source_page(path, config) for path in sorted(linked - set(paths))]
    reference = [_reference_page(ROOT / package, config) for package in PUBLIC_PACKAGES]
    return Files([*theme, *own, *sources, *reference, _options_page(config)])


def on_page_markdown(markdown: str, **_: object) -> str:
    """Drop the backslash that GitHub needs before a bar in a table's code, and MkDocs shows."""

    def unescape(row: re.Match[str]) -> str:
        return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])

    return re.sub(r"(?m)^\|.*", unescape, markdown)


def _links(page: File) -> Iterator[str]:
    """Yield the files of the repository that a page links to. MkDocs reports any other link."""
    for target in re.findall(r"\]\(([^)#\s]+)", page.content_string):
        path = ((ROOT / page.src_uri).parent / target).resolve()
        if path.is_file() and path.is_relative_to(ROOT):
            yield path.relative_to(ROOT).as_posix()


def _source_page(path: str, config: MkDocsConfig) -> File:
    extension = Path(path).suffix[1:] or "text"
    language = LANGUAGES.get(extension, extension)
    text = (ROOT / path).read_text(encoding="utf-8")
    content = f'# {Path(path).name}\n\n````{language} title="{path}"\n{text}````\n'
    page = SourcePage.generated(config, path, content=content, inclusion=InclusionLevel.NOT_IN_NAV)
    # MkDocs would drop the extension, which tells radio.h from radio.cc. Servers hide dot files.
    page.dest_uri = f"source/{path.lstrip('.')}.html"
    return page


def _options_page(config: MkDocsConfig) -> File:
    """Show the `--help` of every command."""

    def help_text(*command: str) -> str:
        arguments = [sys.executable, "-m", "beamhaul_lab", *command, "--help"]
        return subprocess.run(arguments, stdout=subprocess.PIPE, text=True, check=True).stdout

    names = re.findall(r"(?m)^  (\w+)", help_text().partition("Commands:")[2])
    sections = "".join(f"\n## {name}\n\n```text\n{help_text(name)}```\n" for name in names)
    return File.generated(config, "reference/options.md", content=f"# Options\n{sections}")


def _reference_page(folder: Path, config: MkDocsConfig) -> File:
    """Document a package's `__all__`, then the names that only its top-level modules export."""
    package = griffe.load(folder.name, search_paths=[folder.parent])
    blocks = [f"::: {package.path}\n    options: {{heading_level: 1}}\n"]
    for _, module in sorted(package.modules.items()):
        if module.is_subpackage:
            continue
        if names := [name for name in module.exports or () if name not in (package.exports or ())]:
            blocks.append(f"::: {module.path}\n    options: {{members: {names}}}\n")
    return File.generated(config, f"reference/{package.path}.md", content="\n".join(blocks))
