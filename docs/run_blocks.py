"""Run every code block of the manual, and every example: `python -m docs.run_blocks [PAGE...]`.

Each page runs from top to bottom, in a scratch clone that has `examples/` and `editors/`.

| Block | What happens |
|-|-|
| `rel` | It is saved, as its `title` if it has one, and run, unless a later block names it. |
| `sh` | It is run, and must end with 0 or its `exit`. With `by`, that script has its commands. |
| `python` | It is run after the page's earlier ones. |
| `text` | The latest output must have each of its lines. |
| `json`, `sbatch` | It must parse. |
| `powershell` | The GitHub workflow runs it on Windows, so must have each of its lines. |
| `lua` | It sets up Neovim, which must then hear of a mistake from the language server. |

A `rel` block that is `continued` is added to its file.
"""

import contextlib
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import gridrel

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LIBRARIES = [ROOT / "examples/library", ROOT / "examples/outlook"]
PAGES += [*(folder / "README.md" for folder in LIBRARIES), ROOT / "gridrel/starter/README.md"]
NEOVIM = """
vim.cmd.edit("mistake.rel")
vim.wait(60000, function() return #vim.diagnostic.get(0) > 0 end)
assert(vim.diagnostic.get(0)[1].message:find("unknown system"))
"""


class Block(NamedTuple):
    language: str
    options: dict
    text: str
    line: int


def blocks(page):
    text = page.read_text("utf-8")
    for match in re.finditer(r"^```(\w*)(.*)\n((?s:.*?))^```", text, re.M):
        options = dict(each.partition("=")[::2] for each in shlex.split(match[2]))
        yield Block(match[1], options, match[3], text.count("\n", 0, match.start()) + 1)


def shell(script, status=0):
    command = ["bash", "-e", "-o", "pipefail", "-c", script]
    done = subprocess.run(command, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert done.returncode == status, f"{script}\nended with {done.returncode}:\n{done.stdout}"
    return done.stdout


class Page:
    def __init__(self, path):
        self.blocks, self.output, self.names = list(blocks(path)), "", {}

    def run_rel(self, block):
        path = Path(block.options.get("title", "block.rel"))
        before = path.read_text("utf-8") + "\n" if "continued" in block.options else ""
        path.write_text(before + block.text, "utf-8")
        later = (each for each in self.blocks if each.line > block.line)
        named = any(path.name in each.text for each in later if each.language != "rel")
        studies = gridrel.load(path, on_message=print)
        assert not studies.warnings, "it has warnings"
        if studies.names and not named:
            self.output = shell(f"gridrel run {path}", int(block.options.get("exit", 0)))

    def run_sh(self, block):
        if script := block.options.get("by"):
            commands = {command.strip() for command in block.text.split("&&")}
            assert commands <= set((ROOT / script).read_text().replace(" -q", "").split("\n"))
        else:
            self.output = shell(block.text, int(block.options.get("exit", 0)))

    def run_python(self, block):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(block.text, self.names)
        self.output = output.getvalue()

    def run_text(self, block):
        printed = {" ".join(line.split()) for line in self.output.split("\n")}
        lines = (" ".join(line.split()) for line in block.text.split("\n") if line.strip("─ …"))
        missing = [line for line in lines if line not in printed]
        assert not missing, f"{missing}\nare not in:\n{self.output}"

    def run_json(self, block):
        json.loads(block.text)

    def run_sbatch(self, block):
        subprocess.run(["bash", "-n"], input=block.text, text=True, check=True)

    def run_powershell(self, block):
        workflow = (ROOT / ".github/workflows/ci.yml").read_text("utf-8")
        missing = [line for line in block.text.splitlines() if f"run: {line}\n" not in workflow]
        assert not missing, f"the workflow does not run {missing}"

    def run_lua(self, block):
        Path("mistake.rel").write_text("study s { system = nowhere }\n")
        Path("init.lua").write_text(block.text)
        Path("try.lua").write_text(NEOVIM)
        shell("XDG_STATE_HOME=$PWD/.state nvim --clean -u init.lua -l try.lua")


@contextlib.contextmanager
def scratch(page=None):
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder, "work")
        if page and page.parent.name not in ("docs", ROOT.name):
            shutil.copytree(page.parent, work)
        else:
            wanted = ["."] if page == PAGES[0] else ["examples", "editors"]
            files = subprocess.check_output(["git", "ls-files", *wanted], cwd=ROOT, text=True)
            for name in files.splitlines():
                (work / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / name, work / name)
        with contextlib.chdir(work):
            shell("git init -q && git add . && git -c user.name=x -c user.email=x commit -qm x")
            yield


def run_page(path):
    with scratch(path):
        page = Page(path)
        for block in page.blocks:
            try:
                getattr(page, f"run_{block.language}")(block)
            except Exception as error:
                raise AssertionError(f"line {block.line}: {error}") from error


def run_example(path):
    """By the commands at its head, or else as it is."""
    commands = re.findall(r"^#   (gridrel .*)", path.read_text("utf-8"), re.M)
    if not commands and gridrel.load(path).names:
        commands = [f"gridrel run {path.relative_to(ROOT)}"]
    with scratch():
        for command in commands:
            output = shell(command)
            assert "warning:" not in output, output


def main():
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    every = [*PAGES, *sorted(ROOT.glob("examples/**/*.rel"))]
    library = [path for path in every if set(LIBRARIES).intersection(path.parents)]
    chosen = [Path(name).resolve() for name in sys.argv[1:]]
    failed = False
    # A library's own page runs all of it.
    for path in chosen or (p for p in every if p.suffix == ".md" or p not in library):
        began, outcome = time.perf_counter(), "ok"
        try:
            (run_page if path.suffix == ".md" else run_example)(path)
        except AssertionError as error:
            failed, outcome = True, f"FAILED, {error}"
        print(
            f"{path.relative_to(ROOT)} ({time.perf_counter() - began:.0f} s): {outcome}", flush=True
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
