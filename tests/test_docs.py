"""Python and `sh` blocks run. A block that starts with `# NAME.EXT` is saved under that name."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from support.places import DATA, ROOT

from pigou.models import catalog

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
EXAMPLES = [
    page for page in PAGES if re.search(r"```(python|sh)\n", page.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.stem)
def test_examples_run(page, command):
    shutil.copytree(DATA, "data")
    names = {}
    for kind, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "sh":
            for line in text.splitlines():
                ran = command(*shlex.split(line)[1:])
                assert ran.code == 0, f"{line}\n{ran.err}"
        elif named := re.match(r"# (\w+\.\w+)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")


def test_links_lead_somewhere_and_each_model_has_a_page():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert set(catalog.MODELS) <= {page.stem for page in EXAMPLES}


def test_the_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs" / "make" / "reference.py"))
    assert made["page"]() == made["PAGE"].read_text(encoding="utf-8"), "run docs/make/reference.py"
    assert made["stub"]() == made["STUB"].read_text(encoding="utf-8"), "run docs/make/reference.py"
