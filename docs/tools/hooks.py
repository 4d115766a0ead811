"""MkDocs hooks. They add README.md and CONTRIBUTING.md to the site, so that the build checks their links too."""

import logging
import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
# MkDocs would take a page named README.md for the front page.
ADDED = {ROOT / "README.md": "about.md", ROOT / "CONTRIBUTING.md": "contributing.md"}

_CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|\[([^\]]*)\]\((?!\w+:|#)([^)#\s]+)(#[^)\s]*)?\)", re.DOTALL)
_log = logging.getLogger("mkdocs.hooks")  # In a strict build, a warning is a failure.


def on_files(files: Files, config: Any) -> None:
    for path, name in ADDED.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Points each link at its target's place in the site. A link to any other file of the clone becomes plain text."""
    source, place = Path(page.file.abs_src_path), DOCS / page.file.src_uri

    def relink(found: re.Match[str]) -> str:
        text, address, anchor = found.groups("")
        if not address:
            return found[0]
        target = (source.parent / address).resolve()
        if target in ADDED or (target.is_relative_to(DOCS) and not target.is_relative_to(DOCS / "tools")):
            in_site = DOCS / ADDED[target] if target in ADDED else target
            return f"[{text}]({Path(os.path.relpath(in_site, place.parent)).as_posix()}{anchor})"
        if not target.exists():
            _log.warning("%s links to %s, which does not exist", source.relative_to(ROOT), address)
        return text

    return _CODE_OR_LINK.sub(relink, markdown)
