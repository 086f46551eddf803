"""What `help`, an editor and a type checker make of the public functions."""

import doctest
import inspect
import re

import pytest
from mypy import api
from support.places import ROOT

import pigou

PUBLIC = {name: getattr(pigou, name) for name in pigou.__all__}
PUBLIC |= {name: thing for name, thing in inspect.getmembers(pigou.Network) if name[0] != "_"}
PUBLIC = {name: thing for name, thing in PUBLIC.items() if inspect.isroutine(thing)}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_function_explains_itself(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    sections = re.findall(r"^(\w+)\n-+$", text, re.MULTILINE)
    assert sections == ["Parameters", "Returns", "Examples", "References"]
    described = ", ".join(re.findall(r"^(\w.*?) : .*\n    \S", text, re.MULTILINE)).split(", ")
    assert set(described) == set(signature.parameters) - {"self", "options"}
    assert len(str(signature)) < 1500
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_mypy_accepts_the_manual_and_rejects_a_misspelling(tmp_path):
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
        (tmp_path / f"page_{page.stem}.py").write_text("\n".join(blocks), encoding="utf-8")
    wrong = 'import pigou\npigou.assign(pigou.read_network("a"), objective="sistem")'
    (tmp_path / "wrong.py").write_text(wrong, encoding="utf-8")
    settings = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"]
    errors = re.findall(r".*: error: .*", api.run([*map(str, settings), str(tmp_path)])[0])
    assert len(errors) == 1 and "wrong.py:2" in errors[0] and "sistem" in errors[0], errors
