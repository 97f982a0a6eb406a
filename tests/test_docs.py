"""The docs' commands and code run, their links lead somewhere, and the case reference is current."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml title=\"[^\"]+\")\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_pages_commands_and_code_run(page, tmp_path):
    """In order, in an empty folder. A TOML block with a title is saved under it, and Python blocks are one program."""
    program, commands = [], []
    for kind, text in blocks(page):
        if kind == "python":
            commands += [] if program else [[sys.executable, "program.py"]]
            program.append(text)
        elif kind == "sh":
            lines = (shlex.split(line, comments=True) for line in text.splitlines())
            commands += [[sys.executable, "-m", *line] for line in lines if line]
        else:
            (tmp_path / kind.split('"')[1]).write_text(text, encoding="utf-8")
    (tmp_path / "program.py").write_text("\n".join(program), encoding="utf-8")
    for command in commands:
        ended = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
        )
        assert ended.returncode == 0, f"{command}\n{ended.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_case_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "generate_reference.py"))
    assert generator["PAGE"].read_text(encoding="utf-8") == generator["reference"](), "Run docs/generate_reference.py."
