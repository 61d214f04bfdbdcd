"""Results as Markdown."""

from collections.abc import Iterable, Sequence


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, int) or isinstance(value, float) and abs(value) >= 100:
            return f"{value:,.0f}"
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    print(f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines), flush=True)
