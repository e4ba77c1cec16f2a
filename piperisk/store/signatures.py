"""Who stands for a run. A statement names the hash of its manifest, and OpenSSH's ssh-keygen signs and checks that.

The statements lie in a folder of their own, which the manifest leaves out. So adding one changes no other file.
"""

import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from piperisk.errors import InputError, Problem, RunError
from piperisk.store import manifest

NAMESPACE = "piperisk"  # so that nothing that was signed for another purpose can pass for one of these
_SIG = ".sig"
_BARE_KEY = re.compile(rb"(?m)^(ssh|ecdsa|sk)-\S+ AAAA")
_FIELDS = ("manifest_sha256", "name", "role", "time")


@dataclass(frozen=True)
class Signature:
    """The `name`, `role` and `time` are the signer's own word. `principals` are those under which the allowed signers
    have its key. One with a `fault` says nothing."""

    file: str
    name: str = ""
    role: str = ""
    time: str = ""
    fault: str | None = None
    principals: tuple[str, ...] = ()


def _keygen(*arguments: str | Path, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    if not (program := shutil.which("ssh-keygen")):
        raise RunError("Signatures need ssh-keygen, of OpenSSH 8.2 or later. Install the OpenSSH client.")
    return subprocess.run([program, "-Y", *map(str, arguments)], input=given, capture_output=True, check=False)


def _readable(path: Path, what: str) -> Path:
    if not path.is_file():
        raise InputError(Problem(str(path), "there is no such file.", f"Name {what}."))
    return path.absolute()


def sign(folder: Path, key: Path, name: str, role: str) -> Path:
    """Adds a statement and its signature. ssh-keygen itself asks for the key's passphrase."""
    if not name.strip() or not name.isprintable():
        raise InputError(Problem("--name", "it is empty, or is not one line of text.", "Give the signer's name."))
    key, facts = _readable(key, "your private SSH key"), (manifest.sha256(folder / manifest.NAME), name.strip(), role)
    statement = dict(zip(_FIELDS, (*facts, datetime.now(UTC).isoformat(timespec="seconds")), strict=True))
    text = (json.dumps(statement, indent=1, ensure_ascii=False) + "\n").encode()
    with tempfile.TemporaryDirectory(prefix="piperisk-") as scratch:
        (draft := Path(scratch, "statement")).write_bytes(text)
        if (done := _keygen("sign", "-f", key, "-n", NAMESPACE, draft)).returncode:
            said = " ".join(done.stderr.decode(errors="replace").replace("@", "").split())
            cure = "Name a private key that only you can read. To make one: ssh-keygen -t ed25519"
            raise InputError(Problem(str(key), f"ssh-keygen cannot sign with this: {said}", cure))
        signature = Path(f"{draft}{_SIG}").read_bytes()
    (own := folder / manifest.SIGNATURES).mkdir(exist_ok=True)
    for number in count(len(list(own.glob(f"*{_SIG}"))) + 1):
        path = own / f"{number}-{role}.json"
        with suppress(FileExistsError), Path(f"{path}{_SIG}").open("xb") as stream:
            stream.write(signature)
            break
    path.write_bytes(text)
    return path


def _checked(path: Path, digest: str, verified: bool, signers: Path | None) -> Signature:
    file, signature = f"{manifest.SIGNATURES}/{path.name}", Path(f"{path}{_SIG}").absolute()
    if not (path.is_file() and signature.is_file()):
        return Signature(file, fault="its statement or its signature is missing")
    try:
        said = json.loads(text := path.read_bytes())
        of_manifest, name, role, time = (str(said[field]) for field in _FIELDS)
    except (ValueError, LookupError, TypeError, RecursionError):
        return Signature(file, fault="changed")
    asked = ("-n", NAMESPACE, "-s", signature)
    if verified and _keygen("check-novalidate", *asked, given=text).returncode:
        return Signature(file, fault="changed since it was signed")
    if of_manifest != digest:
        return Signature(file, fault=f"it is for another {manifest.NAME}: the run has changed since it was signed")
    known = (
        _keygen("find-principals", "-f", signers, "-s", signature).stdout.decode(errors="replace") if signers else ""
    )
    good = (
        who
        for who in known.splitlines()
        if signers and not _keygen("verify", "-f", signers, "-I", who, *asked, given=text).returncode
    )
    return Signature(file, name, role, time, principals=tuple(good))


def is_ours(name: str) -> bool:
    """Whether a file of a run is named as a statement or its signature."""
    folder, _, own = name.partition("/")
    return folder == manifest.SIGNATURES and "/" not in own and own.removesuffix(_SIG).endswith(".json")


def of_run(folder: Path, verified: bool = False, signers: Path | None = None) -> Iterator[Signature]:
    """Each statement, against the manifest. Its signature is checked only if it is to be `verified`, and its key only
    against a file of allowed `signers`."""
    allowed = signers and _readable(
        signers, "a file of allowed signers, with a line for each: who, and their public key"
    )
    if allowed and (bare := _BARE_KEY.search(text := allowed.read_bytes())):
        cure = "Put the signer's name or address first, then a space and the key."
        row = text.count(b"\n", 0, bare.start()) + 1
        raise InputError(Problem(str(signers), "this key does not say whose it is.", cure, row=row))
    digest = manifest.sha256(folder / manifest.NAME)
    paths = {path.with_name(path.name.removesuffix(_SIG)) for path in (folder / manifest.SIGNATURES).glob("*.json*")}
    for path in sorted(
        (path for path in paths if path.suffix == ".json"), key=lambda one: (one.name.find("-"), one.name)
    ):
        yield _checked(path, digest, verified or bool(allowed), allowed)
