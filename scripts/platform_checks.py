"""Runs a build for another system beside this one's, which ISOSTREAM names. Both must give the same bits.

Usage: python3 scripts/platform_checks.py WORDS THAT START THE OTHER BUILD...
"""

import array
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

SIDE = 72
RAW = [f"--dims={SIDE},{SIDE},{SIDE}"]
OWN = [os.environ.get("ISOSTREAM", "isostream")]
#: A result's name, and its bytes.
Result = tuple[str, bytes]


def write_inputs(folder: Path) -> None:
    """Three steps of floats, and the first as bytes and as labels."""
    places = [(x / 4, y / 5, z / 3) for z in range(SIDE) for y in range(SIDE) for x in range(SIDE)]
    for step in reversed(range(3)):
        waves = [math.sin(x + step) * math.cos(y) + math.sin(y) * math.cos(z) + math.sin(z) for x, y, z in places]
        (folder / f"step{step}.raw").write_bytes(array.array("f", [128 + 50 * wave for wave in waves]).tobytes())
    (folder / "bytes.raw").write_bytes(bytes(int(128 + 50 * wave) for wave in waves))
    (folder / "labels.raw").write_bytes(bytes(int(max(wave, 0) + 0.5) for wave in waves))


def results(build: list[str], folder: Path, levels: list[str]) -> Iterator[Result]:
    """What `build` makes in `folder`, whose parent has the inputs. It serves once at each of the SIMD `levels`."""

    def run(*words: str) -> bytes:
        return subprocess.run([*build, *words], cwd=folder, check=True, stdout=subprocess.PIPE).stdout

    def written(name: str, *words: str) -> Result:
        run(*words, "-o", name)
        return name, (folder / name).read_bytes()

    floats = [*RAW, "--dtype=f32"]
    run("ingest", "../step2.raw", *floats, "-o", "floats.isostore")
    run("ingest", "../step0.raw", *floats, "-o", "floats.isostore", "--force", "--memory=32M")
    appending = [[*build, "ingest", f"../step{step}.raw", *floats, "-ofloats.isostore", "--append"] for step in (1, 2)]
    assert not any([process.wait() for process in [subprocess.Popen(words, cwd=folder) for words in appending]])
    run("derive", "floats.isostore", "twice=2 * value")
    for part in ("1/2", "0/2"):
        run("ingest", "../bytes.raw", *RAW, "--dtype=u8", "-o", "bytes.isostore", f"--part={part}")
    run("ingest", "../labels.raw", *RAW, "--dtype=u8", "--materials", "--append", "-o", "labels.isostore")
    run("prune", "bytes.isostore", "--iso=150", "-o", "pruned.isostore")
    stores = sorted(path.name for path in folder.iterdir())
    yield "the folder", str(stores).encode()
    for store in stores:
        run("info", store, "--verify")
    yield written("twice.raw", "export", "floats.isostore", "--time=2", "--field=twice")
    yield written("floats.ply", "extract", "floats.isostore", "--time=1", "--iso=140.3")
    yield written("pruned.ply", "extract", "pruned.isostore", "--iso=150")
    yield written("labels.ply", "extract", "labels.isostore", "--material=1")
    yield written("plain.ply", "extract", "../bytes.raw", *RAW, "--dtype=u8", "--iso=100", "--cap")
    yield "a measurement", run("measure", "bytes.isostore", "--iso=150", "--json")
    for level in levels:
        yield from views(build, folder, level)


def views(build: list[str], folder: Path, level: str) -> Iterator[Result]:
    """The depths and normals that this system's client draws of what `build` serves."""
    words = [*build, "serve", ".", "--listen=127.0.0.1:0", "--log=error"]
    environment = {**os.environ, "ISOSTREAM_SIMD": level}
    with subprocess.Popen(words, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = (server.stdout.readline() if server.stdout else "").strip()
            for dataset in ("floats", "bytes"):
                for draw_as in ("auto", "triangles"):
                    view = {"dataset": dataset, "iso": 140.3, "size": [200, 150], "draw_as": draw_as}
                    (folder / "view.jsonl").write_text(json.dumps({**view, "depth": "d.npy", "normals": "n.npy"}))
                    report = json.loads(subprocess.check_output([*OWN, "replay", url, "view.jsonl"], cwd=folder))
                    assert (report["splats"] > 1000) == (draw_as == "auto"), report
                    drawn = (folder / "d.npy").read_bytes() + (folder / "n.npy").read_bytes()
                    yield f"{dataset} drawn as {draw_as}", drawn
        finally:
            server.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["ISOSTREAM_STORE_CACHE"] = "0"
        write_inputs(folder)
        for own in ("own", "other"):
            (folder / own).mkdir()
        expected = dict(results(OWN, folder / "own", ["scalar"]))
        wide = "neon" if "aarch64" in sys.argv[-1] else "avx2"
        found = list(results(sys.argv[1:], folder / "other", ["scalar", wide]))
    wrong = [name for name, content in found if content != expected[name]]
    print(*(f"differs: {name}" for name in wrong), f"{len(found) - len(wrong)} passed, {len(wrong)} failed", sep="\n")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
