"""Give a warning that points at the caller's own line."""

import inspect
import warnings

# Besides this package, those that call a splitter or an estimator on the caller's behalf.
_GO_BETWEENS = {"skanticluster", "sklearn", "joblib"}


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back:
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _GO_BETWEENS:
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
