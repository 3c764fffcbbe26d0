"""Keep what a release promised as a sample, which the tests hold every later version to.

    python -m tools.freeze_release COMMIT

It writes tests/samples/release-VERSION: the manual's code blocks and the dotted names that it shows, the
examples that the blocks read, the pinned interface, and the checksum of each stored sample.
"""

import argparse
import hashlib
import json
import re
from pathlib import Path

from tools.release import ROOT, files_at


def code_blocks(markdown: str) -> list[list[str]]:
    """The language and code of each block that can run."""
    return [list(found) for found in re.findall(r"^ *```(sh|python)\n(.*?)^ *```", markdown, re.S | re.M)]


def freeze(files: dict[str, bytes], samples: Path) -> Path:
    """Write the sample of the release that has these files, and return its folder."""
    (version,) = re.findall(r'__version__ = "(.+)"', files["host/antena/__init__.py"].decode())
    folder = samples / f"release-{version}"
    if folder.exists():
        raise SystemExit(f"{folder} exists, and a sample is never regenerated")
    pages = {name: data.decode() for name, data in files.items() if re.fullmatch(r"(docs/)?[^/]+\.md", name)}
    record = {
        "blocks": {name: code_blocks(text) for name, text in pages.items() if code_blocks(text)},
        "names": sorted(set(re.findall(r"\bantena(?:_logger)?(?:\.\w+)+", "\n".join(pages.values())))),
        "samples": {
            name.removeprefix("tests/samples/"): hashlib.sha256(data).hexdigest()
            for name, data in files.items()
            if name.startswith("tests/samples/") and not name.startswith("tests/samples/release-")
        },
    }
    kept = {
        "release.json": (json.dumps(record, indent=1, ensure_ascii=False) + "\n").encode(),
        "public_interface.txt": files["tests/public_interface.txt"],
    } | {
        name.removeprefix("docs/"): data
        for name, data in files.items()
        if name.startswith("docs/examples/") and not name.endswith(".md")
    }
    for name, data in kept.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Keep what a release promised as a sample.")
    parser.add_argument("commit", help="the release's commit or tag")
    print(freeze(files_at(parser.parse_args().commit), ROOT / "tests/samples"))
