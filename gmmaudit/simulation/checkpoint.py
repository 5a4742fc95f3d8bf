"""A folder of finished batches, from which an interrupted run resumes."""

import json
from pathlib import Path
from typing import Any

from gmmaudit._storage import to_json, write_atomically
from gmmaudit._types import PathLike
from gmmaudit.errors import GMMAuditError

FORMAT = 1


class Checkpoint:
    """run.json holds the format and the settings; each other file holds one batch's rows."""

    def __init__(self, folder: PathLike, settings: dict[str, Any]) -> None:
        self.folder = Path(folder).expanduser()
        manifest = self.folder / "run.json"
        expected = json.loads(to_json({"format": FORMAT, **settings}))
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise GMMAuditError(
                f"Cannot use {folder} as a checkpoint: {error.strerror}. Name a folder."
            ) from None
        if not manifest.exists():
            write_atomically(manifest, to_json(expected))
        stored = self._read(manifest)
        if differ := [key for key in expected if stored.get(key) != expected[key]]:
            raise GMMAuditError(
                f"The checkpoint {folder} is from a run with another {' and '.join(differ)}. "
                "Name another folder, or delete this one."
            )

    def load(self, batch: str) -> list[dict[str, Any]] | None:
        file = self.folder / f"{batch}.json"
        return self._read(file)["rows"] if file.exists() else None

    def save(self, batch: str, rows: list[dict[str, Any]]) -> None:
        write_atomically(self.folder / f"{batch}.json", to_json({"rows": rows}, indent=None))

    @staticmethod
    def _read(file: Path) -> dict[str, Any]:
        try:
            return dict(json.loads(file.read_bytes()))
        except (ValueError, TypeError):
            raise GMMAuditError(f"{file} is damaged. Delete it, and run again.") from None
