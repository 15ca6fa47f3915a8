"""Run HiGHS so that it ends: it cannot be interrupted, and no node limit bounds its root."""

import os
import pickle
import subprocess
import sys
from typing import Any

from scipy.optimize import milp

# How long a call may keep Ctrl-C waiting.
MAX_BLOCKING_SECONDS = 1.5
_STOPPED = 1
_CHILD = """
import os, pickle, sys
from scipy.optimize import milp
model, options = pickle.load(sys.stdin.buffer)
reply = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)  # HiGHS may print
pickle.dump(dict(milp(**model, options=options)), reply)
reply.close()
"""


def run_highs(
    model: dict[str, Any], options: dict[str, Any], seconds: float
) -> dict[str, Any] | None:
    """Return the result of `scipy.optimize.milp`, or None if it takes longer than `seconds`.

    What HiGHS has when the clock stops it would depend on the machine, so it is dropped. A
    long run starts over in a child process, which Ctrl-C can kill.
    """
    result = milp(**model, options=options | {"time_limit": min(seconds, MAX_BLOCKING_SECONDS)})
    if result.status == _STOPPED and seconds > MAX_BLOCKING_SECONDS:
        child = subprocess.run(
            [sys.executable, "-c", _CHILD],
            input=pickle.dumps((model, options | {"time_limit": seconds})),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            capture_output=True,
        )
        if child.returncode:
            raise RuntimeError(
                f"The process that ran HiGHS failed: {child.stderr.decode(errors='replace')}"
            )
        result = pickle.loads(child.stdout)
    return None if result["status"] == _STOPPED else dict(result)
