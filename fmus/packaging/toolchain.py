"""Targets for native FMUs, and the C compilers that link for them."""

import os
import shlex
import shutil
import struct
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from coldflow.components.core.errors import InputError, nearest
from coldflow.fmus.compiler.machine_code import host_triple
from coldflow.fmus.packaging import extras


class ToolchainError(InputError):
    """No compiler here can build what was asked for."""


@dataclass(frozen=True)
class Target:
    """`slices` pairs LLVM's and zig's names for each processor in the library."""

    name: str
    folder: str
    suffix: str
    slices: tuple[tuple[str, str], ...]


_TARGETS = {
    "linux": Target("linux", "linux64", ".so", (("x86_64-unknown-linux-gnu", "x86_64-linux-gnu.2.17"),)),
    "windows": Target("windows", "win64", ".dll", (("x86_64-w64-windows-gnu", "x86_64-windows-gnu"),)),
    "macos": Target(
        "macos",
        "darwin64",
        ".dylib",
        (("x86_64-apple-macosx11.0", "x86_64-macos"), ("arm64-apple-macosx11.0", "aarch64-macos")),
    ),
}
_OTHER_NAMES = {
    "linux64": "linux",
    "win64": "windows",
    "win": "windows",
    "darwin64": "macos",
    "darwin": "macos",
}


def _system_compiler() -> list[str] | None:
    command = shlex.split(os.environ.get("CC", "")) or ["cc"]
    return command if sys.platform != "win32" and shutil.which(command[0]) else None


def _host() -> Target:
    """Built by the system's compiler if there is one, and else by zig."""
    usual = _TARGETS[{"win32": "windows", "darwin": "macos"}.get(sys.platform, "linux")]
    if _system_compiler():
        return Target("host", usual.folder, usual.suffix, ((host_triple(), ""),))
    if usual.name == "linux" and "x86_64" not in host_triple():
        return Target("host", usual.folder, usual.suffix, ((host_triple(), "native"),))
    return usual


def find_targets(names: Iterable[str]) -> list[Target]:
    """The targets for `names`, one a platform. With no name, this machine."""
    chosen: dict[str, Target] = {}
    for given in [part.strip().lower() for name in names for part in name.split(",")] or ["host"]:
        name = given.removeprefix("x86_64-").removesuffix("-x86_64").removesuffix("-x86-64")
        name = _OTHER_NAMES.get(name, name)
        if name == "host":
            host = _host()
            chosen.setdefault(host.folder, host)
        elif name in _TARGETS or name == "all":
            chosen |= {target.folder: target for target in _TARGETS.values() if name in (target.name, "all")}
        else:
            raise InputError(f"there is no target '{given}'. {nearest(name, ['host', *_TARGETS, 'all'])}")
    return sorted(chosen.values(), key=lambda target: target.folder)


def compiler(zig_target: str) -> list[str]:
    """The command that compiles for `zig_target`, or for this machine if that is empty."""
    if not zig_target and (system := _system_compiler()):
        return system
    if extras.missing(["ziglang"]):
        raise ToolchainError(
            f"there is no C compiler for this target; to install one, run: {extras.install_command('cross')}"
        )
    return [sys.executable, "-m", "ziglang", "cc", "-target", zig_target]


def link(command: Sequence[str], inputs: Sequence[Path], library: Path) -> None:
    """Compile and link a shared library. Headers are looked for beside it."""
    flags = ["-shared", "-fPIC", "-O2", "-s", "-fvisibility=hidden", "-I.", "-o", library.name]
    done = subprocess.run(
        [*command, *flags, *map(str, inputs), "-lm"],
        cwd=library.parent,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode or not library.exists():
        raise ToolchainError(
            f"'{shlex.join(command)}' failed: {done.stderr.strip()[-1500:] or 'it gave no message'}"
        )


def join_slices(slices: Sequence[bytes]) -> bytes:
    """One library for several processors: a Mach-O universal file."""
    if len(slices) == 1:
        return slices[0]
    alignment = 14
    page = 1 << alignment
    header, body = struct.pack(">II", 0xCAFEBABE, len(slices)), b""
    for part in slices:
        body = body.ljust(-(-len(body) // page) * page, b"\0")
        processor, variant = struct.unpack_from("<II", part, 4)
        header += struct.pack(">5I", processor, variant, page + len(body), len(part), alignment)
        body += part
    return header.ljust(page, b"\0") + body
