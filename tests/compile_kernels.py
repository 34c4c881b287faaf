"""Compiling the kernels before the tests, so that not every test process compiles them all."""

import contextlib
import subprocess
import sys
from pathlib import Path

STUDIES = Path(__file__).parent / "pinned/studies.rel"
# Each share is a process's pinned studies, with whether they are screened. The shares take about
# equally long, and begin with different kernels.
SHARES = (
    {"storage": True, "marginal": True},
    {"disturbances": False, "storage": False, "outages": False, "ac": True, "outputs": True}
    | {"marginal": False, "plain": True},
)


def compile_kernels():
    command = [sys.executable, "-m", "tests.compile_kernels"]
    root = Path(__file__).parent.parent
    for process in [subprocess.Popen([*command, str(k)], cwd=root) for k in range(len(SHARES))]:
        process.wait()


if __name__ == "__main__":
    import gridrel

    text = STUDIES.read_text("utf-8") + "study marginal extends storage { report = [marginal] }"
    studies = gridrel.loads(text, parameters={"length": 1}, on_message=lambda message: None)
    for name, screening in SHARES[int(sys.argv[1])].items():
        with contextlib.suppress(gridrel.Error):  # as without Ipopt; the tests will say
            studies.run(name, workers=1, screening=screening)
