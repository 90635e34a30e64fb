"""What has been measured so far, on disk, so that a sweep can be resumed."""

import json
from pathlib import Path
from typing import Any

DEFAULT = Path(__file__).parents[2] / "build" / "competition.jsonl"


class Journal:
    """A line for each measurement. A later line for an instance adds to the earlier ones."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.entries: dict[str, dict[str, Any]] = {}
        for line in path.read_text().splitlines() if path.exists() else ():
            self._take(json.loads(line))

    def add(self, name: str, **facts: object) -> None:
        entry = {"name": name, **facts}
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a") as file:
            print(json.dumps(entry), file=file)
        self._take(entry)
        print(*(f"{key}={value}" for key, value in entry.items()), flush=True)

    def _take(self, entry: dict[str, Any]) -> None:
        self.entries.setdefault(entry["name"], {}).update(entry)
