# Numbering, results and PDFs belong to the extension: see docs/building.md.
title: Alaska crab stock assessments
author: ""

execute:
  execute_notebooks: cache
  timeout: 1800
  stderr_output: remove-warn

html:
  extra_footer: An independent reproduction of published assessments, not an agency document.

latex:
  use_jupyterbook_latex: false

sphinx:
  extra_extensions: [crablib.publish.extension]
