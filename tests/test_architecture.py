import ast
from pathlib import Path

import stonesoup_glmb_spawn

PACKAGE = Path(stonesoup_glmb_spawn.__file__).parent
LAYERS = ["core", "models types base atomic", "sensors sensing report smoother",
          "predictor updater hypothesiser hindsight checkpoint tracker",
          "study learn io metrics plotter simulator serialise", "cli", "__init__ __main__"]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imports(path):
    """Yield the top of each import: within the package, or a leading '/' and another package."""
    inside = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ("/" + alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            top = node.module.split(".")[0]
            yield (*inside[:len(inside) + 1 - node.level], top)[0] if node.level else "/" + top


def test_imports_point_down():
    for path in PACKAGE.rglob("*.py"):
        own = LEVEL[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for name in imports(path):
            assert LEVEL.get(name, 0) <= own, f"{path} imports {name}"
            assert own or name != "/stonesoup", f"{path} imports Stone Soup"
