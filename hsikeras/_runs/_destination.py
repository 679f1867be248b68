"""Putting a finished run in its folder, which then holds the old run, the new run, or no run that opens."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hsikeras._runs._folder import RunFolder
from hsikeras._utils._atomic import Stranded, free_name, new_scratch, replace_files
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import check_output, refuse_inputs
from hsikeras.io._maps import side_files

# What `train` wrote before a record listed its run's files.
_UNLISTED = ("split.npz", "map.tif", "map.tif.aux.xml", "map.png", "history.csv", "report.html")
_SCRATCH = f".{'[0-9a-f]' * 8}.partial"


@dataclass(frozen=True)
class Destination:
    """Where a run is to go.

    Attributes:
        overwrite: Whether it may replace the files of another run.
        inputs: The files that it was made from, which it never replaces.
    """

    folder: RunFolder
    overwrite: bool
    inputs: Sequence[Path] = ()

    @classmethod
    def checked(cls, path: Path, *, overwrite: bool, resume: bool = False) -> Destination:
        """Fail now if a run cannot be written here."""
        folder = RunFolder(path)
        if resume and overwrite:
            raise InputError("--resume goes on with a run and --overwrite starts it again. Give only one.")
        check_output(path, overwrite=True, folder=True)
        if folder.checkpoint.exists() and not (resume or overwrite):
            raise InputError(
                f"{path} holds an unfinished run. Go on with `train --resume`, or start again with --overwrite."
            )
        overwrite |= resume and (folder.checkpoint.exists() or folder.metrics.exists())
        check_output(path, overwrite=overwrite or _is_free(path), folder=True)
        check_output(folder.checkpoint, overwrite=True)
        return cls(folder, overwrite)

    def sparing(self, inputs: Sequence[Path], scenes: Sequence[str]) -> Destination:
        """Fail now if a run on the scenes with these names would replace one of its `inputs`."""
        refuse_inputs(self._replaced(self.folder.all_files(scenes), whole_run=True), inputs)
        return Destination(self.folder, self.overwrite, inputs)

    @contextmanager
    def draft(self) -> Iterator[RunFolder]:
        """Yield an empty folder to write into. If the block succeeds, its files replace those of the old run.

        Other files stay. A run that cannot take its place is kept beside it, and the error says where.
        """
        path = self.folder.path
        path.parent.mkdir(parents=True, exist_ok=True)
        draft, keep = RunFolder(new_scratch(path if path.is_dir() else path.parent)), False
        try:
            yield draft
            try:
                self._take(draft)
            except Stranded as error:
                keep = True
                raise OSError(f"{error} The new ones that are not in place yet are in {draft.path}.") from error
            except (InputError, OSError) as error:
                keep, kind = True, InputError if isinstance(error, InputError) else OSError
                raise kind(f"{str(error).rstrip('.')}. The new run is kept in {_set_aside(draft, path)}.") from error
        finally:
            if not keep:
                shutil.rmtree(draft.path, ignore_errors=True)

    def _take(self, draft: RunFolder) -> None:
        folder, whole_run = self.folder, draft.metrics.exists()
        if not folder.path.exists():
            draft.path.rename(folder.path.resolve())
            return
        last = (draft.description.name, draft.metrics.name)
        names = sorted(draft.own_files(), key=lambda name: last.index(name) if name in last else -1)
        new = {folder.path / name: draft.path / name for name in names}
        begun_here = folder.checkpoint.exists() and not any(map(Path.exists, new))
        if not (self.overwrite or begun_here or _is_free(folder.path)):
            raise InputError(f"Something else wrote to {folder.path} during the work, and it is left as it is.")
        stale = self._replaced(new, whole_run=whole_run)
        refuse_inputs(stale, self.inputs)
        taken = [int(old.name) for old in folder.saved_model.glob("*") if old.name.isdecimal()]
        version = folder.saved_model / str(1 + max(taken, default=0))
        exported = draft.saved_model / "1"
        replace_files(({version: exported} if exported.exists() else {}) | new, stale)
        if whole_run:
            folder.checkpoint.unlink(missing_ok=True)
            for leftover in folder.path.glob(_SCRATCH):  # of an earlier attempt that was killed
                shutil.rmtree(leftover, ignore_errors=True)

    def _replaced(self, new: Iterable[Path], *, whole_run: bool) -> list[Path]:
        """These files, the old run's if a whole run takes its place, and what programs derived from their maps."""
        folder, files = self.folder, list(new)
        try:
            if whole_run and (earlier := folder.record()):
                files += [folder.path / name for name in set(earlier.get("files", _UNLISTED)) & folder.own_files()]
        except (InputError, AttributeError, TypeError):  # a damaged record is no reason to keep the new run out
            pass
        return [*files, *(side for file in files if file.suffix == ".tif" for side in side_files(file))]


def _is_free(path: Path) -> bool:
    return path.is_dir() and all(file.name.endswith(".partial") for file in path.iterdir())


def _set_aside(draft: RunFolder, path: Path) -> Path:
    try:
        return Path(shutil.move(draft.path, free_name(path, "new")))
    except OSError:
        return draft.path
