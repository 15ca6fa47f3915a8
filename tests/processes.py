"""Run a script in a process of its own, beyond the reach of the suite's thread limit."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

PRELUDE = f"""
    import sys
    sys.path.append({str(Path(__file__).parent)!r})
    import numpy as np, oracles
    from skanticluster import *
"""


def in_fresh_process(*scripts, prelude=PRELUDE, status=0, **environment):
    """Run the scripts one after the other, and return what they print."""
    command = [sys.executable, "-c", "".join(map(textwrap.dedent, (prelude, *scripts)))]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == status, done.stderr
    return done.stdout
