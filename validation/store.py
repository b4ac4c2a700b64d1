"""A long study saved setting by setting, so that the same command goes on after an interruption."""

from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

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
        if (done[["datasets", "resamples"]] != [datasets, resamples]).any(axis=None):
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
