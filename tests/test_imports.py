"""Imports point one way, so each package can be read knowing only those before it."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
ORDER = [
    "psnn",
    "mcsim.errors",
    "mcsim.cache",
    "mcsim.text",
    "mcsim.section",
    "mcsim.timeseries",
    "mcsim.scenario",
    "mcsim.grid",
    "mcsim.dispatch",
    "mcsim.sampling",
    "mcsim.statistics",
    "mcsim.study",
    "mcsim.report",
    "mcsim",
    "mcsim.cli",
    "mcsim.__main__",
]
# A run ends by drawing its report, and results offer its plots. Both import it only when called.
LATE = {("mcsim/study/run.py", "mcsim.report"), ("mcsim/study/results.py", "mcsim.report")}


def layer(module):
    package, *rest = module.removesuffix(".__init__").split(".")
    return ".".join([package, *rest[:1]]) if package == "mcsim" else package


def imports(package):
    """Yield each file, its layer, a layer that it imports, and whether it does so on loading."""
    for path in sorted((ROOT / package).rglob("*.py")):
        file = path.relative_to(ROOT)
        own, tree = layer(".".join(file.with_suffix("").parts)), ast.parse(path.read_bytes())
        for node in ast.walk(tree):
            modules = []
            if isinstance(node, ast.Import):
                modules = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file}: write the import in full"
                modules = [node.module]
            for module in modules:
                if module.partition(".")[0] in ("mcsim", "psnn"):
                    yield file.as_posix(), own, layer(module), node in tree.body


def test_psnn_never_imports_mcsim():
    assert {imported for _, _, imported, _ in imports("psnn")} == {"psnn"}


def test_packages_import_only_those_before_them():
    backward = {
        (file, imported, on_loading)
        for file, own, imported, on_loading in imports("mcsim")
        if ORDER.index(imported) > ORDER.index(own)
    }
    assert backward == {(file, imported, False) for file, imported in LATE}
