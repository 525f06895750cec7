"""The manual's links lead somewhere, and its commands and settings exist."""

import re
import shlex
import tomllib

import pytest
import typer
from support import ROOT

from frblf_hpc.cli.app import app
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_file import checked

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_each_link_has_its_target(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_each_command_and_option_exists(page):
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if "frblf" in (words := shlex.split(line, comments=True)):
            name, *arguments = words[words.index("frblf") + 1 :]
            known = {option for each in commands[name].params for option in each.opts}
            assert {word for word in arguments if word.startswith("-")} <= known, line


def test_each_piece_of_a_job_is_valid(page):
    for block in blocks(page, "toml"):
        piece = tomllib.loads(
            block
            if "[" in block.split("=")[0] or "seed" in block
            else f"[campaign]\ntruth = 'prior'\n{block}"
        )
        piece.setdefault("data", {}).setdefault("surveys", "surveys.csv")
        assert checked(Job, piece, page.name, ROOT).data.surveys
