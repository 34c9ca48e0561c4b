"""A hook for hatchling, which puts the book's equations into the wheel."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Equations(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # pip runs this file by itself, with the project's folder off the path.
        sys.path.insert(0, self.root)
        from tools.equation import printed

        self._scratch = TemporaryDirectory()
        path = Path(self._scratch.name) / "equations.json"
        path.write_text(json.dumps(printed(Path(self.root))), encoding="utf-8")
        if version != "editable":
            build_data["force_include"][str(path)] = "idmbook/symbolic/equations.json"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
