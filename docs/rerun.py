"""Rerun the stored notebooks and redraw the pictures: python -m docs.rerun"""

import os
import runpy
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parent.parent


def rerun(path):
    """In a temporary folder, so that the files which a notebook writes stay out of the checkout."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ["PYTHONPATH"] = str(ROOT)
    os.environ["IPYKERNEL_CELL_NAME"] = "cell"  # or warnings would show a temporary path
    for path in sorted((ROOT / "examples").glob("*.ipynb")):
        rerun(path)
    runpy.run_module("docs.pictures", run_name="__main__")
