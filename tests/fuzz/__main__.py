"""Coverage-guided fuzzing of our parsers, outside the test run. Nothing but `InputError` may escape.

    pip install atheris
    python -m tests.fuzz scenario|phrases|text|loggers|binary|package|stored [--seconds 600] [--keep build/fuzz]

A run goes on past a finding, and keeps one input of each kind. The next run starts from the same corpus.
If a library crashes or hangs, the run ends, and the cause is in the file `last-input`.
"""

import argparse
import importlib
import os
import random
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris

from tests.fuzz.mutation import Mutator, words_in
from tests.fuzz.targets import WATCHED

HANG_SECONDS = 5
RUNS_BETWEEN_SWEEPS = 500
BARRED = {"socket.connect", "socket.bind", "socket.getaddrinfo", "subprocess.Popen", "os.system", "os.exec"}


class Hang(BaseException):
    """Not an `Exception`, which a parser might turn into a refusal."""


class Trespass(BaseException):
    """A parser did more than parse."""


def confine(*folders):
    """From now on no connection, no child process, and no writing outside `folders`."""
    allowed = tuple(f"{folder}{os.sep}" for folder in folders)

    def watch(event, arguments):
        writes = (
            event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR) and not isinstance(arguments[0], int)
        )
        if event in BARRED or (writes and not os.path.abspath(arguments[0]).startswith(allowed)):
            raise Trespass(event, arguments[0])

    sys.dont_write_bytecode = True
    sys.addaudithook(watch)


def processor_time():
    """With that of the forks in which HDF5 files are read."""
    return sum(os.times()[:4])


class Session:
    def __init__(self, mutator, scratch, kept, seconds):
        self.readers, self.scratch, self.kept, self.seconds = mutator.readers, scratch, kept, seconds
        self.runs, self.accepted, self.findings = 0, mutator.accepted, set()
        self.began = processor_time()

    def once(self, data):
        """An input's first line names its reader."""
        name, _, body = data.partition(b"\n")
        if reader := self.readers.get(name.decode("latin-1")):
            self.runs += 1
            # A library that hangs in C heeds no Python handler, so a second timer ends the process.
            (self.kept / "last-input").write_bytes(data)
            signal.setitimer(signal.ITIMER_VIRTUAL, HANG_SECONDS + 1)
            signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
            try:
                if reader.accepts(body):
                    self.accepted.add(hash(data))
            except (Exception, Hang, Trespass) as error:
                self.note(error, data)
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            if self.runs % RUNS_BETWEEN_SWEEPS == 0:
                shutil.rmtree(self.scratch / "cache" / "unpacked", ignore_errors=True)
        if processor_time() - self.began > self.seconds:
            self.end()

    def note(self, error, data):
        frames = traceback.extract_tb(error.__traceback__)
        last = [frames[0], *(frame for frame in frames if f"{os.sep}coldflow{os.sep}" in frame.filename)][-1]
        kind = f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
        if kind not in self.findings:
            self.findings.add(kind)
            (self.kept / "findings" / kind).write_bytes(data)
            (self.kept / "findings" / f"{kind}.txt").write_text(
                "".join(traceback.format_exception(error)), errors="replace"
            )
            print(f"FINDING {kind}: {error!r:.200}", file=sys.stderr)

    def end(self):
        print(
            f"{processor_time() - self.began:.0f} s of processor time, {self.runs} inputs, "
            f"{len(self.accepted)} distinct ones accepted, {len(self.findings)} finding(s) in {self.kept / 'findings'}",
            flush=True,
        )
        shutil.rmtree(self.scratch)
        os._exit(bool(self.findings))  # libFuzzer can only be stopped by the wall clock


def hang(*_):
    raise Hang(f"over {HANG_SECONDS} s")


def our_modules():
    root = Path(__file__).parents[2]
    for folder in ("components", "fmus", "orchestrator"):
        for path in (root / folder).rglob("*.py"):
            yield ".".join(("coldflow", *path.relative_to(root).with_suffix("").parts)).removesuffix(
                ".__init__"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("target", choices=WATCHED)
    parser.add_argument("--seconds", type=float, default=600, help="of processor time")
    parser.add_argument(
        "--keep", type=Path, default=Path("build/fuzz"), help="for the corpus and the findings"
    )
    options = parser.parse_args()
    kept, scratch = options.keep.absolute() / options.target, Path(tempfile.mkdtemp()).resolve()
    for folder in ("corpus", "findings"):
        (kept / folder).mkdir(parents=True, exist_ok=True)
    os.environ["COLDFLOW_CACHE"] = str(scratch / "cache")
    os.environ["HOME"] = tempfile.tempdir = str(scratch)

    watched = tuple(f"coldflow.{name}" for name in WATCHED[options.target])
    others = [name for name in our_modules() if not name.startswith(watched)]
    with atheris.instrument_imports(include=["coldflow"], exclude=others, enable_loader_override=False):
        target = importlib.import_module(f"tests.fuzz.targets.{options.target}")
        os.chdir(scratch)
        readers = target.readers()
        for name, reader in readers.items():
            for index, seed in enumerate(reader.seeds):  # this also makes the imports that wait for a use
                reader.accepts(seed)
                (kept / "corpus" / f"{name}-{index}").write_bytes(name.encode() + b"\n" + seed)
    modules = [module for name, module in sys.modules.items() if name.startswith(watched)]
    mutator = Mutator(readers, words_in(modules), lambda data, size: atheris.Mutate(data, size))

    def mutate(data, largest, seed):
        return mutator.mutate(data, random.Random(seed))[:largest]

    warnings.simplefilter("error", RuntimeWarning)  # NumPy's, of a silent overflow
    signal.signal(signal.SIGPROF, hang)
    confine(scratch, kept)
    flags = ["-max_len=16000", "-len_control=0", "-mutate_depth=1", f"-artifact_prefix={kept}/findings/"]
    session = Session(mutator, scratch, kept, options.seconds)
    atheris.Setup([sys.argv[0], *flags, str(kept / "corpus")], session.once, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
