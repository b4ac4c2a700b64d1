"""Time large designs at 10,000 resamples: python -m benchmarks.large

Each time is the median of three runs, with its range. Needs Linux or macOS.
"""

from collections.abc import Callable
from functools import partial

from .synthetic import fit, frame
from .timing import (
    figure,
    print_header,
    print_machine,
    print_row,
    print_with_peak,
    quiet,
    ratios,
    scaled_seconds,
    seconds,
    with_range,
)

REPEATS = 3


def beside_one_way(right: str, long: int, short: int) -> None:
    cells = long * short
    design, one_way = frame(10 * cells, 3, A=long, B=short), frame(10 * cells, 3, A=cells)
    ours, plain = [], []
    for _ in range(REPEATS):
        ours.append(seconds(lambda: fit(design, right).table))
        plain.append(seconds(lambda: fit(one_way).table))
    times = with_range(ours, " s"), with_range(plain, " s"), ratios(ours, plain)
    print_row(f"`{right}`, {long} × {short}", *times)


def timed(name: str, call: Callable[[int], object], counts: tuple[int, int] | None = None) -> None:
    call(19)
    times = [
        scaled_seconds(call, counts) if counts else seconds(lambda: call(10_000))
        for _ in range(REPEATS)
    ]
    print_row(name, with_range(times, " s"), f"{counts[0]} and {counts[1]}" if counts else "10,000")


def largest_designs() -> None:
    cube, wide = frame(5_000, 2, A=10, B=10, C=10), frame(900, 200, A=3)
    timed(
        "`A * B * C`, 10 × 10 × 10 cells of 5, 2 outcomes, to `table`",
        lambda n: fit(cube, n_resamples=n).table,
        (128, 640),
    )
    timed("3 groups of 300, 200 outcomes, to the printout", lambda n: str(fit(wide, n_resamples=n)))
    timed(
        'The same with `resampling="parametric"`',
        lambda n: str(fit(wide, n_resamples=n, resampling="parametric")),
        (136, 816),
    )
    timed("The default again, to `table`", lambda n: fit(wide, n_resamples=n).table, (68, 204))
    many = frame(4_000, 400, A=2)
    timed(
        "U on 4,000 subjects, 400 outcomes, to the printout",
        lambda n: str(fit(many, n_resamples=n)),
    )


def latex() -> str:
    tables = [fit(frame(30 * a, 20, A=a), n_resamples=99).posthoc("A") for a in (25, 50)]
    few, many = (len(result.table) for result in tables)
    short, long = (min(seconds(result.to_latex) for _ in range(REPEATS)) for result in tables)
    return (
        f"{figure(long)} s, {figure(long / short)}× that of 25 groups, "
        f"for {figure(many / few)}× the rows"
    )


def many_groups(follow_up: str) -> str:
    data = frame(50_000, 1, A=10_000)
    fitted = fit(data.assign(A="g" + data["A"].astype(str)), n_resamples=999)
    if follow_up == "test":
        return f"{figure(seconds(lambda: fitted.test('g1 = g2')))} s"
    return f"{figure(seconds(lambda: fitted.posthoc('A', 'dunnett').table))} s"


def main() -> None:
    quiet()
    fit(frame(200, 1, A=40), n_resamples=19)  # imports what a large fit needs
    print_machine()
    print_header("Cells of 10, 3 outcomes", "Time", "One-way, as many cells", "Ratio")
    beside_one_way("A / B", 100, 4)
    beside_one_way("A / B", 300, 4)
    beside_one_way("A * B", 200, 3)
    print_header("Design", "Time", "Resamples run")
    largest_designs()
    print_header("Follow-up", "Time", "Peak memory")
    print_with_peak("`to_latex()` of all pairs of 50 groups, 20 outcomes", latex)
    print_with_peak("`test` of two of 10,000 groups, 999 resamples", partial(many_groups, "test"))
    print_with_peak("Dunnett on the same", partial(many_groups, "dunnett"))


if __name__ == "__main__":
    main()
