"""A sweep's finished chunks on disk, from which it can be resumed."""

import json
import os
import shutil
import tempfile
import tomllib
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from salmonopt.errors import InputError
from salmonopt.inputs.locations import EDITIONS
from salmonopt.modelling.names import MONEY
from salmonopt.storage import DRAFTS, real_path, written_whole
from salmonopt.studies.sweep.block import Block

FORMAT = 1
MANIFEST = "sweep.json"
CHUNKS = f"{'[0-9]' * 7}.npz"
OWN_FILES = (CHUNKS, DRAFTS, MANIFEST)  # whatever else is in the folder is the user's
DIGEST = "formulation_sha256"


def are_editions_of_one_model(*digests: object) -> bool:
    editions = tomllib.loads(EDITIONS.read_text(encoding="utf-8"))
    return any(all(digest in listed for digest in digests) for listed in editions.values())


def _folder_of(out: Path) -> Path:
    return out.with_name(out.name + ".partial")


def refuse_checkpoint_names(out: Path, paths: list[Path]) -> None:
    """An input or a result there would be deleted with the checkpoint."""
    for path in map(real_path, paths):
        if path.parent == real_path(_folder_of(out)) and any(map(path.match, OWN_FILES)):
            raise InputError(f"The sweep needs {path} for its checkpoint. Choose another name.")


class Checkpoint:
    """A folder named OUT.partial, or a temporary one. Each chunk is a file, written whole."""

    def __init__(
        self, out: Path | None, resume: bool, inputs: dict[str, Any], count: int, chunk: int
    ) -> None:
        if out is None:
            self.folder = Path(tempfile.mkdtemp(prefix="salmonopt-"))
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        else:
            self.folder = _folder_of(out)
        self.is_of_another_edition = False
        self._in_memory: list[Block] | None = None
        manifest = json.loads(
            json.dumps({"format": FORMAT, "inputs": inputs, "chunk": chunk}, default=str)
        )
        if any(self.folder.glob(CHUNKS)):
            chunk = self._resumed(resume, manifest)
        else:
            self._refuse_foreign_manifest()
            try:
                self.folder.mkdir(exist_ok=True)
            except OSError as error:
                raise InputError(f"Cannot write {self.folder}: {error.strerror}.") from error
            with written_whole(self.folder / MANIFEST) as file:
                file.write(json.dumps(manifest, indent=2).encode())
        self.spans = [(start, min(start + chunk, count)) for start in range(0, count, chunk)]

    def _refuse_foreign_manifest(self) -> None:
        path = self.folder / MANIFEST
        with suppress(OSError, ValueError, TypeError):
            if not path.is_symlink() and {"format", "inputs"} <= set(json.loads(path.read_bytes())):
                return
        if os.path.lexists(path):
            raise InputError(
                f"{path} is not a sweep's checkpoint, and would be replaced by one. Move it, or "
                "choose another name for the result."
            )

    def _resumed(self, resume: bool, wanted: dict[str, Any]) -> int:
        start_again = f"delete {self.folder} to start again"
        if not resume:
            raise InputError(
                f"{self.folder} holds an unfinished sweep. Add --resume to finish it, or "
                f"{start_again}."
            )
        try:
            stored = json.loads((self.folder / MANIFEST).read_bytes())
            version, old, chunk = stored["format"], dict(stored["inputs"]), int(stored["chunk"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"Cannot resume: {MANIFEST} is missing or damaged; {start_again}."
            ) from None
        if version != FORMAT:
            raise InputError(
                f"Cannot resume: the checkpoint has format {version}, and this release reads "
                f"{FORMAT}."
            )
        new = wanted["inputs"]
        if are_editions_of_one_model(old.get(DIGEST), new[DIGEST]):
            self.is_of_another_edition = old[DIGEST] != new[DIGEST]
            old[DIGEST] = new[DIGEST]
        if changed := [name for name in new | old if old.get(name) != new.get(name)]:
            raise InputError(
                f"Cannot resume: the inputs have changed ({', '.join(changed[:8])}). Restore "
                f"them, or {start_again}."
            )
        return chunk

    def _path(self, index: int) -> Path:
        return self.folder / f"{index:07d}.npz"

    def missing(self) -> list[int]:
        return [index for index in range(len(self.spans)) if not self._is_whole(index)]

    def _is_whole(self, index: int) -> bool:
        try:
            with zipfile.ZipFile(self._path(index)) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile, EOFError):
            return False

    def without_money(self) -> list[int]:
        """The chunks that a release without money prices saved."""
        saved = filter(self._is_whole, range(len(self.spans))) if self.is_of_another_edition else ()
        return [
            k for k in saved if not any(name.startswith(MONEY) for name in self._block(k).units)
        ]

    def _block(self, index: int) -> Block:
        return Block.from_bytes(self._path(index).read_bytes())

    def save(self, index: int, data: bytes) -> None:
        """A chunk that is there already only gains the columns that it lacks."""
        if self.is_of_another_edition and self._is_whole(index):
            old, new = self._block(index), Block.from_bytes(data)
            for name in [name for name in new.units if name not in old.units]:
                old.numbers[name], old.units[name] = new.numbers[name], new.units[name]
            data = old.to_bytes()
        with written_whole(self._path(index)) as file:
            file.write(data)

    def blocks(self) -> Iterator[Block]:
        if self._in_memory is not None:
            return iter(self._in_memory)
        return map(self._block, range(len(self.spans)))

    def discard(self, keep_in_memory: bool = False) -> None:
        if keep_in_memory:
            self._in_memory = list(self.blocks())
        for pattern in OWN_FILES:
            for path in self.folder.glob(pattern):
                path.unlink(missing_ok=True)
        if not self.folder.is_symlink() and not any(self.folder.iterdir()):
            self.folder.rmdir()
