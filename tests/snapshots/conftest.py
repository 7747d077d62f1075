from crablib.report.site.nbval_plugin import pytest_collection_modifyitems  # noqa: F401
