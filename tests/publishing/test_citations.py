"""Works that only computed text cites."""

from types import SimpleNamespace

import nbformat

from crablib.publish import citations
from crablib.publish.pages import read_page


def test_a_page_whose_cells_cite_gains_a_list_without_any_file_of_references(tmp_path):
    path = tmp_path / "chapters" / "checks.md"
    path.parent.mkdir()
    path.write_text("# Checks\n\n```{code-cell}\npass\n```\n", encoding="utf-8")
    page, app = read_page(path, tmp_path), SimpleNamespace(srcdir=tmp_path)
    assert citations.prepare(app, [page]) == ""
    output = nbformat.v4.new_output("display_data", {"text/markdown": "Rho {cite:p}`mohn1999`."})
    executed = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("pass", outputs=[output])])
    assert "/mohn1999," in citations.prepare(app, [page], {page.name: executed})
    assert "{bibliography}" in page.notebook.cells[-1].source
