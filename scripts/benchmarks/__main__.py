"""The command line of the benchmarks."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from . import (
    browser,
    cluster,
    derived,
    grids,
    interaction,
    isolines,
    materials,
    meshes,
    peer_race,
    playback,
    product,
    pruning,
    scale,
    soak,
    turbulence,
    users,
)

ON_ONE_VOLUME = {
    "browser": browser.run,
    "link": interaction.link,
    "frames": interaction.frames,
    "effects": interaction.effects,
    "users": users.run,
    "soak": soak.run,
}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="scripts/bench", description="Without a command, this runs `views`.")
    commands = top.add_subparsers(dest="command")

    def command(name: str, summary: str, size: int, files: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary + ".")
        sub.add_argument("files", nargs="*", type=Path, help=f"{files} (default: generated)")
        sub.add_argument("--size", type=int, default=size, help=f"samples a side of generated data (default: {size})")
        sub.add_argument("--kind", choices=turbulence.KINDS, default="layer", help="of generated data (default: layer)")
        sub.add_argument("--iso", type=float, help="the isovalue (default: chosen from the histogram)")
        return sub

    views = command("views", "Views, playback, stages, methods and threads against VTK and OSPRay", 512, "a volume")
    views.add_argument("--only", action="append", choices=peer_race.SECTIONS, help="run just this section")
    steps = command("playback", "Stepping through time against VTK", 512, "the steps, in order")
    steps.add_argument("--steps", type=int, default=32, help="how many steps to generate (default: 32)")
    command("scale", "Ingest, memory and views far beyond the cache", 2048, "a volume, then one of half its side")
    limits = command("cluster", "Ingest's speed, parts and tolerance, bounded memory, and crowds", 768, "a volume")
    limits.add_argument("--only", action="append", choices=cluster.SECTIONS, help="run just this section")
    command("browser", "The page's size, and decoding in Chromium against the native viewer", 512, "a volume")
    command("link", "The viewer behind a slow link", 256, "a volume")
    command("frames", "The viewer's frame rate with a software renderer", 1024, "a volume")
    command("effects", "A frame at rest with anti-aliasing and ambient occlusion, and without", 512, "a volume")
    command("users", "Many clients at once, and followers", 256, "a volume")
    command("soak", "Ten minutes of clients that come, stall and vanish", 256, "a volume")
    command("sizes", "Stores against gzip", 256, "volumes")
    command("codecs", "Entropy coders on real bricks", 256, "volumes")
    mesh = commands.add_parser("meshes", help="Span-space indexes and Z-Diamonds against VTK, on generated meshes")
    mesh.add_argument("--cells", type=int, default=10_000_000, help="tetrahedra (default: 10,000,000)")
    mesh.add_argument("--only", choices=["indexes", "series"], help="run just this section")
    uneven = commands.add_parser("grids", help="Generated adaptive and stretched grids against VTK")
    uneven.add_argument("--only", action="append", choices=grids.SECTIONS, help="run just this section")
    fields = commands.add_parser("derive", help="Derived fields and measurements of a generated flow against VTK")
    fields.add_argument("--size", type=int, default=512, help="samples a side (default: 512)")
    flat = commands.add_parser("isolines", help="Times between two flat meshes against VTK, and a large flat grid")
    flat.add_argument("--size", type=int, default=16384, help="samples a side of the grid (default: 16384)")
    labels = commands.add_parser("materials", help="Ingest and views of a label volume against VTK")
    labels.add_argument("file", type=Path, help="a label volume")
    pruned = commands.add_parser("prune", help="Sizes and views of pruned stores")
    pruned.add_argument("files", nargs="+", type=Path, help="volumes")
    pruned.add_argument("--iso", type=float, nargs="+", default=[], help="the isovalues (default: an error of 0)")
    commands.add_parser("kernels", help="Criterion benchmarks of the kernels at each SIMD level")
    commands.add_parser("placing", help="Placing vertices on the CPU, against placing them in the vertex shader")
    return top


def generate(arguments: argparse.Namespace, folder: Path) -> list[Path]:
    if arguments.command == "playback":
        return [turbulence.write(folder, arguments.kind, arguments.size, step) for step in range(arguments.steps)]
    sizes = [arguments.size, arguments.size // 2] if arguments.command == "scale" else [arguments.size]
    return [turbulence.write(folder, arguments.kind, size, 0) for size in sizes]


def main() -> None:
    words, top = sys.argv[1:], parser()
    is_named = words and words[0] in (
        *ON_ONE_VOLUME,
        "views",
        "playback",
        "scale",
        "cluster",
        "sizes",
        "codecs",
        "meshes",
        "grids",
        "derive",
        "isolines",
        "materials",
        "prune",
        "kernels",
        "placing",
        "-h",
        "--help",
    )
    arguments = top.parse_args(words if is_named else ["views", *words])
    if arguments.command in ("kernels", "placing"):
        subprocess.run(product.cargo_bench(arguments.command), check=True)
        return
    needed = (dict.fromkeys(["views", "cluster", *ON_ONE_VOLUME], 1) | {"scale": 2}).get(arguments.command)
    if needed and len(arguments.files) not in (0, needed):
        top.error(f"`{arguments.command}` takes {needed} of them")
    print(f"{os.cpu_count()} cores\n")
    with tempfile.TemporaryDirectory(prefix="isostream-bench-") as name:
        folder = Path(name)
        if arguments.command == "meshes":
            meshes.run(arguments.cells, folder, arguments.only)
            return
        if arguments.command == "grids":
            for section in arguments.only or grids.SECTIONS:
                grids.SECTIONS[section](folder)
            return
        if arguments.command == "derive":
            derived.run(arguments.size, folder)
            return
        if arguments.command == "isolines":
            isolines.between_steps(folder)
            isolines.large_grid(arguments.size, folder)
            return
        if arguments.command == "materials":
            materials.run(arguments.file, folder)
            return
        if arguments.command == "prune":
            pruning.run(arguments.files, arguments.iso, folder)
            return
        files = arguments.files or generate(arguments, folder)
        iso = turbulence.ISO if arguments.iso is None and not arguments.files else arguments.iso
        if arguments.command == "views":
            peer_race.run(files[0], iso, folder, arguments.only or list(peer_race.SECTIONS))
            if not arguments.files and not arguments.only:
                playback.run(
                    [turbulence.write(folder, arguments.kind, arguments.size, step) for step in range(9)], iso, folder
                )
        elif arguments.command in ON_ONE_VOLUME:
            ON_ONE_VOLUME[arguments.command](files[0], iso, folder)
        elif arguments.command == "cluster":
            iso = product.Store.ingest(files, folder).suggested_iso() if iso is None else iso
            for section in arguments.only or cluster.SECTIONS:
                cluster.SECTIONS[section](files[0], iso, folder)
        elif arguments.command == "playback":
            playback.run(files, iso, folder)
        elif arguments.command == "scale":
            scale.run(files[0], files[1], iso, folder)
        elif arguments.command == "sizes":
            scale.sizes(files, folder)
        else:
            stores = [str(product.Store.ingest([file], folder).path) for file in files]
            subprocess.run([*product.cargo_bench("codecs"), *stores], check=True)


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as failure:
        sys.exit(f"{Path(failure.cmd[0]).name} failed with exit code {failure.returncode}")
