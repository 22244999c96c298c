"""Execute the notebooks: python notebooks/run.py [--save] [NOTEBOOK ...]

With --save their outputs are written back.
"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

names = [each for each in sys.argv[1:] if each != "--save"]
for path in map(Path, names or sorted(Path(__file__).parent.glob("*.ipynb"))):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=900, record_timing=False).execute()
    for cell in notebook.cells:
        # Standard error holds progress and the paths of one machine.
        if "outputs" in cell:
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
    if "--save" in sys.argv:
        nbformat.write(notebook, path)
    print(f"{path.name} ran", flush=True)
