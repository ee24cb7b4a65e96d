"""Where the workflow is."""

from pathlib import Path


def workflow_root() -> Path:
    """Return the workflow's folder. A wheel carries it inside the package, and a checkout has it at the top."""
    package = Path(__file__).parents[1]
    return package / "_study" if (package / "_study").is_dir() else package.parents[1]


def snakefile() -> str:
    """Return the path of the installed Snakefile, for the `module` statement of another workflow."""
    return str(workflow_root() / "Snakefile")
