"""Where everything lies in a store, and its small JSON files."""

import hashlib
import json
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from antena.core.errors import InputError
from antena.core.time import NS_PER_S, format_time
from antena.core.values import Band
from antena.formats.indexing.search import stamp
from antena.formats.text.encoding import FilePath, read_bytes
from antena.logger.files import write_if_changed

STORE_FORMAT = "antena campaign store"
STORE_VERSION = 1
STORE_NAME = "store.json"
CAMPAIGN_COPY_NAME = "campaign.toml.txt"
MANUAL_NAME = "manual"
WATCH_NAME, NOW_NAME = "watch", "now.json"
MAX_JSON_BYTES = 1_000_000_000

ESSENTIAL_TABLES = (
    "health",
    "rsam",
    "hours",
    "density",
    "histograms",
    "events",
    "phases",
)  # every store has them
HOURLY_TABLES = (*ESSENTIAL_TABLES, "velocity", "wavefield", "fronts")

MATCHES = "hourly/matches"  # only for the hours near a family

_HOUR_FILE = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)\.parquet")


@dataclass(frozen=True)
class ArrayLayout:
    """The paths of one array. A *series* is a folder with a Parquet file for each hour."""

    store: Path
    name: str

    @property
    def folder(self) -> Path:
        return self.store / "arrays" / self.name

    @property
    def manual(self) -> Path:
        """The analyst's edits, which no run changes."""
        return self.store / MANUAL_NAME / self.name

    @property
    def corrections(self) -> Path:
        return self.manual / "corrections.csv"

    @property
    def archive(self) -> Path:
        return self.folder / "sds"

    @property
    def description(self) -> Path:
        return self.folder / "array.json"

    @property
    def file_index(self) -> Path:
        return self.folder / "files.json"

    @property
    def ledger(self) -> Path:
        return self.folder / "ledger.json"

    @property
    def recent(self) -> Path:
        """The hours and the data files that a watch has taken in since the tables were gathered."""
        return self.folder / "recent.json"

    @property
    def catalogue(self) -> Path:
        return self.folder / "catalogue"

    @property
    def figures(self) -> Path:
        return self.folder / "figures"

    def gathered(self, table: str) -> Path:
        return self.folder / f"{table}.parquet"

    def part(self, series: str, hour_ns: int) -> Path:
        return self.folder / series / f"{re.sub('[-:]', '', format_time(hour_ns, 0))[:11]}.parquet"

    def parts(self, series: str) -> dict[int, Path]:
        """The files that a series has, by hour and in order."""
        folder = self.folder / series
        names = sorted(os.listdir(folder)) if folder.is_dir() else []
        return {_hour_ns(match): folder / name for name in names if (match := _HOUR_FILE.fullmatch(name))}

    def existing_series(self) -> list[str]:
        folders = (*self.folder.glob("slowness/*"), *self.folder.glob("hourly/*"))
        return [folder.relative_to(self.folder).as_posix() for folder in folders if folder.is_dir()]


@dataclass(frozen=True)
class SourcesLayout:
    """The paths of the located events of all arrays."""

    store: Path

    @property
    def folder(self) -> Path:
        return self.store / "sources"

    @property
    def table(self) -> Path:
        return self.folder / "sources.parquet"

    @property
    def ledger(self) -> Path:
        return self.folder / "ledger.json"


def band_name(band: tuple[float, float]) -> str:
    return f"{band[0]:g}-{band[1]:g}Hz"


def slowness_series(band: tuple[float, float]) -> str:
    return f"slowness/{band_name(band)}"


def hourly_series(table: str) -> str:
    return f"hourly/{table}"


def all_series(bands: Iterable[Band]) -> list[str]:
    return [*map(slowness_series, bands), *map(hourly_series, HOURLY_TABLES)]


def relative_path(path: FilePath, folder: Path) -> str:
    """With forward slashes, so that a campaign can be moved, even to another system."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another Windows drive
        return Path(os.path.abspath(path)).as_posix()


def absolute_path(relative: str | None, folder: Path) -> Path | None:
    """The inverse of `relative_path`."""
    return Path(os.path.abspath(folder / relative)) if relative else None


def digest(*facts: Any) -> str:
    """Changes with any of these plain values."""
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def folder_stamps(folder: Path) -> list[tuple[str, tuple[int, int] | None]]:
    return [(path.name, stamp(path)) for path in sorted(folder.glob("[!.]*"))]


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged: a run can make any of these again."""
    try:
        values = json.loads(read_bytes(path, MAX_JSON_BYTES))
    except ValueError:
        return {}
    return values if isinstance(values, dict) else {}


def write_json(path: Path, values: dict[str, Any], *, indent: int | None = None) -> None:
    write_if_changed(path, json.dumps(values, indent=indent) + "\n")


def read_manifest(store: Path) -> dict[str, Any]:
    """The contents of ``store.json``, unless a newer antena wrote it."""
    manifest = read_json(store / STORE_NAME)
    if manifest.get("format") != STORE_FORMAT or not isinstance(manifest.get("version"), int):
        return {}
    if manifest["version"] > STORE_VERSION:
        raise InputError(
            f"{store} is in version {manifest['version']} of the store's format, and this antena reads only "
            f"up to {STORE_VERSION}: install a newer antena"
        )
    return manifest


def _hour_ns(match: re.Match[str]) -> int:
    year, month, day, hour = map(int, match.groups())
    return int(datetime(year, month, day, hour, tzinfo=UTC).timestamp()) * NS_PER_S
