"""The MDP instances of IPPC 2011, 2014 and 2018, in the package rddlrepository."""

from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

ARCHIVE = Path(find_spec("rddlrepository").origin).parent / "archive"


class Instance(NamedTuple):
    year: int
    domain: str
    number: int
    path: Path

    @property
    def name(self) -> str:
        return f"{self.year}/{self.domain}/{self.number}"

    @property
    def files(self) -> tuple[Path, Path]:
        return self.path.with_name("domain.rddl"), self.path

    @property
    def key(self) -> str:
        """As in the file of known answers."""
        return self.path.relative_to(ARCHIVE).as_posix()


def instances() -> list[Instance]:
    """A domain that 2014 repeats from 2011 is listed once."""
    found = []
    for year in (2011, 2014, 2018):
        earlier = {each.domain for each in found} if year == 2014 else set()
        folder = ARCHIVE / "competitions" / f"IPPC{year}"
        for path in folder.rglob("instance*.rddl"):
            domain = path.relative_to(folder).parts[0]
            if "POMDP" not in path.parts and domain not in earlier:
                found.append(Instance(year, domain, int(path.stem.removeprefix("instance")), path))
    return sorted(found)
