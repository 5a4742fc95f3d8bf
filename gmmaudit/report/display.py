"""Content that shows itself as HTML in a notebook and as text elsewhere."""

from collections.abc import Sequence
from pathlib import Path

from gmmaudit._types import PathLike
from gmmaudit.report import formats
from gmmaudit.report.blocks import Block


class Display:
    """A table or summary. `save` writes it as .html, .md, .tex, .docx or .txt."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks

    def __repr__(self) -> str:
        return formats.text.render(self._blocks)

    def _repr_html_(self) -> str:
        return formats.html.fragment(self._blocks)

    def save(self, path: PathLike) -> Path:
        return formats.save(self._blocks, path)
