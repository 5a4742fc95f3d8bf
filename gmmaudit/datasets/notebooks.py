"""Handing out the notebooks that ship with the package."""

from pathlib import Path

from gmmaudit._storage import write_atomically
from gmmaudit._types import PathLike
from gmmaudit.errors import warn

PATTERNS = ["notebooks/**/*.ipynb", "notebooks/*.py", "replications/*.ipynb", "replications/*.py"]
PATTERNS += ["data/*.csv", "data/README.md"]


def copy_notebooks(folder: PathLike) -> Path:
    """A file that is already there is kept, since it may hold the user's work."""
    package, target = Path(__file__).parents[1], Path(folder).expanduser()
    source = package / "_examples" if (package / "_examples").is_dir() else package.parent
    for file in (file for pattern in PATTERNS for file in sorted(source.glob(pattern))):
        copy = target / file.relative_to(source)
        if ".ipynb_checkpoints" in file.parts:
            continue
        if not copy.exists():
            write_atomically(copy, file.read_bytes(), make_folder=True)
        elif copy.read_bytes() != file.read_bytes():
            warn(f"{copy} was there already, and is left as it is.")
    return target
