"""Finding a catalogue file on disk, or downloading it."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import Update, log, progress
from hsikeras.datasets._catalogue import File

_TIMEOUT_SECONDS = 20


def data_folder() -> Path:
    """`HSIKERAS_DATA`, or the user's cache folder."""
    import platformdirs

    return Path(os.environ.get("HSIKERAS_DATA") or platformdirs.user_cache_dir("hsikeras")).expanduser()


def on_disk(file: File) -> Path | None:
    """The file in the data folder, or one that will do in its place."""
    path = data_folder() / file.name
    return next(filter(Path.is_file, (path, *map(path.with_suffix, file.endings))), None)


def fetch(file: File) -> Path:
    """The verified file in the data folder. One that is already there is never replaced."""
    import pooch

    folder = data_folder()
    path = folder / file.name
    if found := on_disk(file):
        if file.sha256 and pooch.file_hash(str(path)) != file.sha256:
            raise InputError(
                f"{path} is not the published file: its SHA-256 should be {file.sha256}. Move it away to have it "
                "downloaded again, or give its path in place of the scene's name to use it as it is."
            )
        return found
    if file.sha256 is None:
        also = f" Its {' or '.join(file.endings)} will do as well, and ENVI is not needed." if file.endings else ""
        raise InputError(
            f"This scene needs registration. Get {file.name} from {file.urls[0]} and put it in {folder}.{also}"
        )

    failures = []
    pooch.get_logger().setLevel("WARNING")
    for url in file.urls:
        log.info(f"Downloading {url}")
        try:
            with ExitStack() as stack:
                downloader = pooch.HTTPDownloader(_Bar(file.name, stack), timeout=_TIMEOUT_SECONDS)
                return Path(pooch.retrieve(url, f"sha256:{file.sha256}", file.name, folder, downloader=downloader))
        except ValueError:
            failures.append(f"  {url}: wrong checksum")
        except OSError as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            failures.append(f"  {url}: {f'HTTP {status}' if status else error.strerror or type(error).__name__}")
    raise InputError(
        "\n".join([f"Could not download {file.name}:", *failures])
        + f"\nGet it some other way and put it at {path} (SHA-256 {file.sha256}). HSIKERAS_DATA sets that folder."
    )


class _Bar:
    """The part of tqdm's interface that pooch drives."""

    total = 0

    def __init__(self, title: str, stack: ExitStack) -> None:
        self._title, self._stack, self._done = title, stack, 0
        self._update: Update | None = None

    def update(self, count: int) -> None:
        if self._update is None:
            self._update = self._stack.enter_context(progress(self._title, self.total, show=self.total > 0))
        self._done = min(self._done + count, self.total)
        self._update(self._done, f"{self._done / 1e6:.0f} MB")

    def reset(self) -> None:
        self._done = 0

    def close(self) -> None:
        self._stack.close()
