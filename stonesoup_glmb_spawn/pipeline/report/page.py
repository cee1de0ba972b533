"""Write the page, its style, its scripts and its data as one file."""
import json
from importlib.resources import files
from string import Template

from ...storage.atomic import PathLike, atomic_path
from ..run import Run
from .contents import contents

_SCRIPTS = ("film.js", "family.js", "doubts.js", "main.js")  # Each uses those before it.


def save_report(run: Run, warnings: list[str], path: PathLike) -> None:
    """Write the report of a run."""
    def read(name: str) -> str:
        return files(__package__).joinpath(name).read_text("utf-8")

    # The user's text is only in the data, which no tag can end once it has no "<".
    data = json.dumps(contents(run, warnings), separators=(",", ":")).replace("<", "\\u003c")
    page = Template(read("page.html")).substitute(
        style=read("page.css"), script="\n".join(map(read, _SCRIPTS)), data=data)
    with atomic_path(path) as temporary:
        temporary.write_text(page, "utf-8")
