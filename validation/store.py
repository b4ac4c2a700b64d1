"""A long study saved setting by setting, so that the same command goes on after an interruption."""

import argparse
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from .measures import simulate

DATA = Path(__file__).resolve().parent.parent / "data"


def resume(
    output: Path,
    key: list[str],
    tasks: Mapping[tuple, Callable[[], pd.DataFrame]],
    datasets: int,
    resamples: int,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """Run the tasks whose values of the `key` columns the file lacks. Returns the whole file."""
    done = pd.read_csv(output) if output.exists() else None
    finished = set()
    if done is not None:
        if ((done["datasets"] < datasets) | (done["resamples"] != resamples)).any():
            raise SystemExit(f"{output} holds a run of another size. Choose another --output.")
        finished = set(done[key].itertuples(index=False, name=None))
    waiting = [delayed(task)() for name, task in tasks.items() if name not in finished]
    parts = Parallel(n_jobs, return_as="generator")(waiting) if waiting else []
    for part in tqdm(parts, total=len(waiting), unit=" settings", disable=not waiting):
        done = pd.concat([done, part])
        draft = output.with_suffix(".part")
        done.to_csv(draft, index=False)
        draft.replace(output)  # so that an interruption never leaves half a file
    return pd.read_csv(output)


def run(
    parts: Mapping[str, tuple[list, list]], output: Path, datasets: int, resamples: int, n_jobs: int
) -> pd.DataFrame:
    """`parts` gives each part's settings, and what is measured in them."""
    tasks = {
        (name, setting.seed): partial(simulate, name, setting, wanted, datasets, resamples)
        for name, (settings, wanted) in parts.items()
        for setting in settings
    }
    return resume(output, ["part", "setting"], tasks, datasets, resamples, n_jobs)


def command(
    description: str,
    parts: Mapping[str, tuple[list, list]],
    stored: Path,
    datasets: int,
    resamples: int,
    tables: Iterable[Callable[[pd.DataFrame], str]],
) -> None:
    """Run a study from the command line, and print its tables once it is whole."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--output", type=Path, default=stored)
    parser.add_argument("--part", action="append", choices=list(parts))
    parser.add_argument("--datasets", type=int, default=datasets)
    parser.add_argument("--resamples", type=int, default=resamples)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    chosen = {name: parts[name] for name in options.part or parts}
    study = run(chosen, options.output, options.datasets, options.resamples, options.jobs)
    if set(study["part"]) == set(parts):
        print("\n\n".join(table(study) for table in tables))
