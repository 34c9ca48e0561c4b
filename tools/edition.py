"""The book's version, licence and citation, its fonts, and the wheel of its package.

CITATION.cff is the one source of the version; pyproject.toml and the PDF read it too.
"""

import shutil
from importlib.metadata import distribution
from pathlib import Path

import yaml
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).resolve().parent.parent
EXTENSION = ROOT / "_extensions/idmbook"
# The base loader keeps a version such as 1.10 as it is written.
_FACTS = yaml.load((ROOT / "CITATION.cff").read_text(encoding="utf-8"), yaml.BaseLoader)
_AUTHORS = ", ".join(
    author.get("name") or f"{author['given-names']} {author['family-names']}"
    for author in _FACTS["authors"]
)

VERSION: str = _FACTS["version"]
LICENCE: str = _FACTS["license"]
CITATION = f"{_AUTHORS}. {_FACTS['title']}. Version {VERSION}."
IMPRINT = f"Version {VERSION}, under the {LICENCE} licence. Cite as: {CITATION}"
WHEEL = f"idmbook-{VERSION}-py3-none-any.whl"
_FACES = ["Regular", "Italic", "SemiBold", "SemiBoldItalic"]
_FONTS = [
    *(f"mplhep_data/fonts/firasans/FiraSans-{face}.ttf" for face in _FACES),
    "mplhep_data/fonts/firasans/FiraMono-Regular.ttf",
    "mplhep_data/fonts/firasans/LICENSE_FiraSans",
    "mplhep_data/fonts/firamath/FiraMath-Regular.otf",
    "mplhep_data/fonts/firamath/LICENSE_FiraMath",
    # For the few signs that Fira lacks.
    "matplotlib/mpl-data/fonts/ttf/DejaVuSans.ttf",
    "matplotlib/mpl-data/fonts/ttf/LICENSE_DEJAVU",
]


def write_fonts(folder: Path) -> None:
    """Those that are there stay untouched, or a preview would see a change and start again."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in (name for name in _FONTS if not (folder / Path(name).name).exists()):
        shutil.copy(str(distribution(name.partition("/")[0]).locate_file(name)), folder)


def write_wheel(folder: Path) -> None:
    """Calling the backend itself needs no network, which pip's isolated build would."""
    (built,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    if Path(built).name != WHEEL:
        raise ValueError(f"The notebooks name {WHEEL}, but the wheel is {Path(built).name}.")
