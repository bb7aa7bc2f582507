"""The manual is true: its examples run, its links lead somewhere, and its reference is current."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

import uwnet
from tests.examples import BLOCK, run_examples
from uwnet.config import limits, shipped
from uwnet.config.yamlfile import load_yaml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_the_examples_of_a_page_run(page, tmp_path):
    for folder in ("topologies", "nodes"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    run_examples(page.read_text(), tmp_path)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    text = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text()))
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists() and (not anchor or anchor in anchors(path)), target


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_generated_files_are_current(tmp_path):
    subprocess.run([sys.executable, shutil.copy(ROOT / "docs/generate.py", tmp_path)], check=True)
    for name in ("topology.md", "topology.schema.json", "study.schema.json"):
        read = json.loads if name.endswith(".json") else str
        kept, fresh = (read((folder / name).read_text()) for folder in (ROOT / "docs", tmp_path))
        assert kept == fresh, "run python docs/generate.py"


@pytest.mark.parametrize("name", shipped.names())
def test_the_schemas_accept_the_shipped_files_and_refuse_a_misspelling(name):
    kind = "study" if name.startswith("study") else "topology"
    schema = json.loads((ROOT / f"docs/{kind}.schema.json").read_text())
    content = load_yaml(shipped.find(name)).data
    validator = jsonschema.Draft202012Validator(schema)
    assert validator.is_valid(content) and not validator.is_valid(content | {"sede": 1})


def test_the_public_api_is_the_one_that_is_listed():
    listed = set(re.findall(r"`uwnet\.(\w+)[`(]", (ROOT / "docs/api.md").read_text()))
    assert listed == set(uwnet.__all__)
    assert all(getattr(uwnet, name) for name in listed)


def test_every_limit_is_stated():
    pages = (ROOT / "docs/deployment.md", ROOT / "docs/channels.md")
    page = "".join(path.read_text().partition("## Limits")[2] for path in pages)
    values = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert [name for name, value in values.items() if f" {value:,.0f} " not in page] == []


@pytest.mark.parametrize("part", [1, 2])
def test_each_part_of_the_tutorial_takes_under_fifty_lines(part):
    blocks = BLOCK.findall((ROOT / "docs/tutorial.md").read_text().split("\n## ")[part])
    assert 20 < sum(text.count("\n") for note, _, text in blocks if note.startswith("file")) < 50
