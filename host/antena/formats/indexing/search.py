"""The files that paths, globs and folders name."""

import glob
import os
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from antena.core.errors import InputError, warn
from antena.formats.text.encoding import FilePath

Stamp = tuple[int, int]


def find_files(paths: Iterable[FilePath], skip: Container[str] = ()) -> list[Path]:
    """Every file that the paths name, once. Globs are expanded here because Windows shells do not.

    The files and folders in ``skip`` are passed over by name, at almost no cost.
    """
    found: dict[str, Path] = {}
    visited: set[str] = set()
    for given in paths:
        named = [given] if os.path.exists(given) else sorted(glob.glob(str(given), recursive=True))
        if not named:
            raise InputError(f"{given}: no such file or folder")
        for path in (Path(name) for name in named if str(name) not in skip):
            if path.is_dir():
                for real, file in _inside(path, os.path.realpath(path), visited, skip):
                    found.setdefault(real, file)
            elif path.is_file():
                found.setdefault(os.path.realpath(path), path)
    return list(found.values())


def stamp(path: Path) -> Stamp | None:
    """A file's size and time of change; None if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _inside(folder: Path, real: str, visited: set[str], skip: Container[str]) -> Iterator[tuple[str, Path]]:
    """The true and the given path of each file, to any depth and through links."""
    if real in visited:
        return
    visited.add(real)
    try:
        with os.scandir(folder) as listing:
            entries = sorted(
                (entry for entry in listing if entry.path not in skip), key=lambda entry: entry.name
            )
    except OSError as error:
        warn(f"the folder {folder} cannot be read and is left out: {error.strerror or error}")
        return
    for entry in entries:
        path = folder / entry.name
        try:
            is_folder, is_file = entry.is_dir(), entry.is_file()
        except OSError as error:
            warn(f"{path} cannot be read and is left out: {error.strerror or error}")
            continue
        # Windows does not count a junction as a link, so every folder's true path is asked for.
        target = os.path.realpath(path) if is_folder or entry.is_symlink() else os.path.join(real, entry.name)
        if is_folder:
            if not Path(real).is_relative_to(target):  # a link that leads back up
                yield from _inside(path, target, visited, skip)
        elif entry.name.startswith("."):
            continue
        elif is_file:
            yield target, path
        elif entry.is_symlink():
            warn(f"{path} is a link to {target}, which is not there: is its disk mounted?")
