"""The layout, the public names, and the examples in the docs."""

import ast
import re
import shlex
import shutil
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import slopebench
from slopebench.cli import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BELOW_BOTH_ROADS = {"datasets", "readers", "solvers", "model", "display", "runtime"}
MAY_IMPORT = {
    "cli": {"report", "bench", "learn", *BELOW_BOTH_ROADS},
    "report": {"bench", *BELOW_BOTH_ROADS},
    "bench": BELOW_BOTH_ROADS,
    "learn": BELOW_BOTH_ROADS,
    "datasets": {"readers", "model", "runtime"},
    "readers": {"model", "runtime"},
    "solvers": {"model", "display", "runtime"},
    "model": {"runtime"},
    "runtime": set(),
    "display": set(),
}
SOURCES = sorted((ROOT / "slopebench").rglob("*.py"))
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in SOURCES
}


def test_imports_point_one_way_and_the_two_roads_never_meet():
    for layer, allowed in MAY_IMPORT.items():
        for path in (ROOT / "slopebench" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("slopebench."):
                    other = node.module.split(".")[1]
                    assert other == layer or other in allowed or other not in MAY_IMPORT, (
                        path,
                        node.module,
                    )


def imports_of(path):
    """Every module of ours that a file imports, also in a function or by `import_module`."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{each.name}" for each in node.names)
            yield from (name if name in MODULES else node.module for name in names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield getattr(node.args[0], "value", None)


def test_no_import_runs_in_a_circle():
    # The package's own __init__ imports the public names only when they are asked for.
    graph = {name: set(imports_of(path)) for name, path in MODULES.items() if name != "slopebench"}
    TopologicalSorter(graph).prepare()
    assert not [name for name, imported in graph.items() if "unittest" in imported]


def test_no_class_but_the_commands_lives_in_an_init():
    inits = [path for path in SOURCES if path.name == "__init__.py"]
    with_class = [path.parent.name for path in inits if re.search("(?m)^class ", path.read_text())]
    assert with_class == ["cli"]


def test_no_folder_has_more_than_a_dozen_files():
    counts = Counter(path.parent for path in SOURCES if path.name != "__init__.py")
    assert [folder for folder, count in counts.items() if count > 12] == []


def test_only_the_registry_and_the_edges_name_a_loss():
    """An estimator is for one loss, a peer has its names, records a default, a reader advice."""
    naming = {
        path.name
        for path in SOURCES
        if re.search('"(squared|logistic)"', ast.unparse(code_of(path)).replace("'", '"'))
    }
    assert naming <= {
        "__init__.py",
        "squared.py",
        "logistic.py",
        "predictors.py",
        "schema.py",
        "adelie.py",
        "skglm.py",
        "sortedl1.py",
        "target.py",
    }


def code_of(path):
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""  # a docstring
    return tree


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "slopebench", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in result.stdout for name in COMMANDS)
    assert not re.findall(
        r"\| +(numpy|scipy|numba|pandas|matplotlib|h5py|pydantic)\n", result.stderr
    )


def test_every_public_name_and_option_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    commands = [main.get_command(None, name) for name in COMMANDS]
    options = [o for command in commands for p in command.params for o in p.opts if o[0] == "-"]
    assert [name for name in [*slopebench.__all__, *options] if name not in text] == []
    assert all(hasattr(slopebench, name) for name in slopebench.__all__)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_and_examples_of_a_page(page, cli):
    """Python is run, YAML is planned as a config, and `console` blocks are run."""
    text = page.read_text()
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        assert (target := page.parent / (link or page.name)).exists(), link
        assert not anchor or anchor in anchors(target), (link, anchor)
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    shutil.copy(ROOT / "slopebench/datasets/bundled/auto-mpg.csv", "cars.csv")
    names = {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python" and not block.startswith("# On a"):
            exec(block, names)
        elif language == "yaml" and "problems:" in block:
            Path("example.yaml").write_text(block)
            assert "cannot run" not in cli("run", "--config", "example.yaml", "--dry-run").stdout
        elif language == "console":
            for line in re.findall(r"^\$ slopebench (.*)", block, re.MULTILINE):
                cli(*shlex.split(line, comments=True))


def test_the_statistics_ask_the_family_and_never_the_flags_of_a_loss():
    flags = re.compile(r"\.(quadratic|classifies|multiclass|logarithmic)\b")
    learn = (ROOT / "slopebench/learn").rglob("*.py")
    assert [path.name for path in learn if flags.search(path.read_text())] == []
