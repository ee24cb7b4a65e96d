"""A build hook that writes the commit into a wheel or a source archive, which have no checkout to ask."""

import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class RecordCommit(BuildHookInterface):
    def initialize(self, version, build_data):
        self.scratch = tempfile.TemporaryDirectory()
        source = Path(self.root, "src")
        if version == "editable" or (source / "levycarma/commit.txt").exists():  # as it does in a source archive
            return
        sys.path.insert(0, str(source))
        from levycarma.base.provenance import commit

        if found := commit():
            (file := Path(self.scratch.name, "commit.txt")).write_text(found)
            build_data["force_include"][str(file)] = (
                f"{'src/' if self.target_name == 'sdist' else ''}levycarma/commit.txt"
            )

    def finalize(self, version, build_data, artifact_path):
        self.scratch.cleanup()
