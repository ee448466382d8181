"""Downloads CMU's collections. A clip gets its name only once it is complete, readable and at the right rate."""

import re
import shlex
import urllib.request
from collections.abc import Sequence
from http import HTTPStatus
from http.client import HTTPException, IncompleteRead
from pathlib import Path
from urllib.error import HTTPError

from filelock import FileLock, Timeout
from tqdm import tqdm

from kinegraph.cli.motions.cmu import COLLECTIONS, CREDIT
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import MAX_BYTES, read_bvh
from kinegraph_core.runtime.storage import atomic_path

CREDIT_NAME = "CREDIT.txt"
_TIMEOUT_SECONDS, _CHUNK_BYTES = 30.0, 1 << 16
# A connection that drops is taken up again, until so many tries in a row bring nothing new.
_FRUITLESS_TRIES = 3
_AGAIN = "Run the command again to go on from here."


def download_collections(names: Sequence[str], out: Path, base_address: str) -> None:
    """Get what `out` lacks of each collection, and say how to use it."""
    if not re.match("https?://[^/]", base_address, re.IGNORECASE):
        raise KinegraphError(f"{base_address!r} is no web address. Start --base-address with https:// or http://.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        with FileLock(out / ".download.lock", timeout=0):
            for name in dict.fromkeys(names):
                _download_collection(name, out / name, base_address.rstrip("/"))
    except Timeout as error:
        raise KinegraphError(f"Another download is writing to {out}. Wait for it to end.") from error
    except OSError as error:
        raise KinegraphError(f"Cannot write to {out}: {error.strerror}. Choose another --out.") from error
    print(CREDIT)


def _download_collection(name: str, folder: Path, base_address: str) -> None:
    collection = COLLECTIONS[name]
    files = collection.files()
    # In this order partners arrive together, so what an interrupted run leaves is nearly all in pairs.
    lacking = sorted((own for own in files if not (folder / own).exists()), key=lambda own: own.partition("_")[2])
    for own in files.keys() - set(lacking):
        try:
            read_bvh(folder / own)
        except KinegraphError as error:
            raise KinegraphError(f"{folder / own} is there but is damaged. Delete it, and download again.") from error
    folder.mkdir(exist_ok=True)
    (folder / CREDIT_NAME).write_text(CREDIT + "\n", encoding="utf-8")
    with tqdm(lacking, name, len(files), initial=len(files) - len(lacking), unit="clip", disable=None) as progress:
        for count, own in enumerate(progress, len(files) - len(lacking) + 1):
            _download_clip(f"{base_address}/{files[own]}", folder / own, collection.fps)
            if progress.disable:
                print(f"{name} {count}/{len(files)}: {own}", flush=True)
    folders = [folder / str(subject) for subject in collection.trials] if collection.paired else [folder]
    flags = (f"{flag} {shlex.quote(str(own))}" for flag, own in zip(("--motions", "--partner"), folders, strict=False))
    print(f"{name}: {len(files)} clips at {collection.fps:g} fps, {len(lacking)} new. Use them with {' '.join(flags)}")


def _download_clip(address: str, target: Path, fps: float) -> None:
    target.parent.mkdir(exist_ok=True)
    part = target.with_name(f".{target.name}.part")
    # What an earlier run left may be of another file, and then the clip is got once more from its start.
    for last_chance in (False, True):
        _fetch(address, part)
        try:
            read_bvh(part)
            break
        except KinegraphError as error:
            part.unlink()
            if last_chance:
                raise KinegraphError(f"What {address} sent is no complete BVH file. Check --base-address.") from error
    with atomic_path(target) as temporary:
        temporary.write_bytes(
            re.sub(rb"(?i)(Frame Time:\s*)\S+", rb"\g<1>%.7f" % (1 / fps), part.read_bytes(), count=1)
        )
    part.unlink()


def _size(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _fetch(address: str, part: Path) -> None:
    fruitless, most = 0, _size(part)
    while True:
        try:
            return _continue(address, part)
        except HTTPError as error:
            error.close()
            if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and part.exists():
                part.unlink()
                continue
            cause = f"the server answers {error.code} {error.reason}"
            if error.code < HTTPStatus.INTERNAL_SERVER_ERROR:
                remedy = _AGAIN if error.code == HTTPStatus.TOO_MANY_REQUESTS else "Check --base-address."
                raise KinegraphError(f"Cannot download {address}: {cause}. {remedy}") from error
        except (OSError, ValueError, HTTPException) as error:
            cause = (
                "the connection broke" if isinstance(error, IncompleteRead) else str(getattr(error, "reason", error))
            )
        fruitless, most = 0 if _size(part) > most else fruitless + 1, max(most, _size(part))
        if fruitless == _FRUITLESS_TRIES:
            raise KinegraphError(f"Cannot download {address}: {cause}. {_AGAIN}")


def _continue(address: str, part: Path) -> None:
    """Ask for the bytes that `part` lacks. A server that ignores the range sends them all."""
    have = _size(part)
    request = urllib.request.Request(address, headers={"Range": f"bytes={have}-"} if have else {})
    with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
        if response.status != HTTPStatus.PARTIAL_CONTENT:
            have, total = 0, response.length
        elif (span := re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))) and (
            int(span[1]) == have
        ):
            total = int(span[2])
        else:
            part.unlink(missing_ok=True)
            raise ValueError("the server sent another part than was asked for")
        with part.open("ab" if have else "wb") as file:
            while chunk := response.read1(_CHUNK_BYTES):
                if max(have := have + file.write(chunk), total or 0) > MAX_BYTES:
                    part.unlink()
                    raise KinegraphError(f"{address} is far too large for a clip. Check --base-address.")
    if total is not None and have != total:
        raise IncompleteRead(b"")
