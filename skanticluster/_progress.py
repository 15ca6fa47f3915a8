"""Progress bars for the stages that run long."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress(
    verbose: int, stage: str, unit: str, total: int | None = None
) -> Iterator[Callable[..., None]]:
    """Show a bar for a stage, if `verbose`. Yield `advance(n_done, note="")` to move it."""
    if not verbose:
        yield lambda n_done, note="": None
        return
    with tqdm(desc=stage, unit=f" {unit}", total=total, unit_scale=bool(total)) as bar:

        def advance(n_done: int, note: str = "") -> None:
            bar.set_postfix_str(note, refresh=False)
            bar.update(n_done)

        yield advance
        if total is not None:
            advance(total - bar.n)
