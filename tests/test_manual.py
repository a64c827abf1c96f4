"""The manual's links resolve, and its commands and examples run, as do the first release's."""

import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from rabbit_offline.config import load_config
from rabbit_offline.pipeline import synthesis
from rabbit_offline.pipeline.work import Round, Work
from rabbit_safe import load_bundle

ROOT = Path(__file__).parents[1]
V1 = ROOT / "tests/released/v1"
PROGRAMS = {
    "rabbit-safe": "rabbit_safe.cli",
    "rabbit-offline": "rabbit_offline.cli",
    "rabbit-ros": "rabbit_safe_ros.cli",
}
QUICK = ("rabbit-safe simulate", "rabbit-safe report", "rabbit-offline export")
"""The others are slow or run until Ctrl-C. They have tests of their own, and are parsed here."""


def blocks(page, language):
    fence = rf"^( *)```{language}\n(.*?)^\1```"
    found = re.findall(fence, page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [re.sub(rf"(?m)^{indent}", "", text) for indent, text in found]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    ours = (line for line in lines if line.startswith(tuple(f"{name} " for name in PROGRAMS)))
    return [shlex.split(re.split(r"\s[|&>]", line)[0], comments=True) for line in ours]


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    code: f"{page.parent.name}/{page.stem}-{number}"
    for page in (*sorted(V1.glob("examples/*.txt")), *PAGES)
    for number, code in enumerate(blocks(page, "python"), 1)
}
"""By their text, so that one which has not changed since the release runs once."""


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def keep_a_finished_synthesis(monkeypatch):
    """Leave a proved round for `synthesize` to resume from, and nothing more for it to find."""
    bundle, config = load_bundle(), load_config("rabbit")
    shutil.copy(ROOT / "offline/rabbit_offline/configs/rabbit.yaml", "walker.yaml")
    work = Work("out/walker.work", config)
    work.keep_manifold(bundle.manifold)
    work.keep_round(Round(1, bundle.certificate, 1.0, bundle.proof))
    monkeypatch.setattr(synthesis, "Child", lambda *_, **__: None)
    monkeypatch.setattr(synthesis._Run, "_add_plans", lambda _run, bundle, _deadline: bundle)


def test_the_examples_are_found():
    assert sum(len(blocks(page, "python")) for page in V1.glob("examples/*.txt")) == 8
    assert sum(len(blocks(page, "python")) for page in PAGES) >= 3


@pytest.mark.parametrize("code", EXAMPLES, ids=EXAMPLES.values())
def test_a_python_example_runs(code, monkeypatch):
    Path("out").mkdir()
    shutil.copy(V1 / "walk.csv", "out/lean-safe.csv")
    if "synthesize(" in code:
        keep_a_finished_synthesis(monkeypatch)
    names = {"__name__": "__main__"}
    exec(compile(code, EXAMPLES[code], "exec"), names)
    for written in re.findall(r'"(out/[^"]+)"', code):
        assert Path(written).exists()
    assert not any(getattr(names.get(walk), "fall", None) for walk in ("log", "plant"))


def test_the_readmes_quick_commands_succeed():
    quick = [words for words in commands(ROOT / "README.md") if shlex.join(words).startswith(QUICK)]
    assert quick
    for program, *words in quick:
        meant_to_fall = "--naive" in words
        assert import_module(PROGRAMS[program]).main(words) == meant_to_fall, words


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.stem)
def test_every_command_of_a_page_has_only_arguments_that_exist(page, monkeypatch):
    for program, name, *words in commands(page):
        if not name.startswith("-"):
            monkeypatch.setattr(f"{PROGRAMS[program]}.{name}.run", lambda _: 0)
        try:
            code = import_module(PROGRAMS[program]).main([name, *words])
        except SystemExit as stop:  # As --help and --version end, and as a wrong argument does.
            code = stop.code
        assert code == 0, (name, words)


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text("utf-8"))


def anchors(page):
    """Those that GitHub gives the page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    """The file and the anchor of each relative link."""
    found = re.findall(r"\]\((?![a-z]+:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_relative_link_and_anchor_resolves(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchors(target).count(anchor) != 1)
    ]
    assert links(page) and not broken


def test_the_index_and_the_readme_lead_to_every_page():
    for start in (ROOT / "docs/index.md", ROOT / "README.md"):
        reached = {start.name, "README.md", *(target.name for target, _ in links(start))}
        assert {page.name for page in PAGES} <= reached
