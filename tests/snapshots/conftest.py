"""nbval starts its kernels as the build does, since importing the libraries takes longer than most pages.

tests/publishing/test_snapshots.py runs it with its own kernels.
"""

from contextlib import ExitStack
from pathlib import Path

import nbval.plugin
from jupyter_client import BlockingKernelClient
from jupyter_core.utils import run_sync
from nbval.kernel import RunningKernel

from crablib.cores import cores
from crablib.publish import kernel
from crablib.publish.nbval_plugin import pytest_collection_modifyitems  # noqa: F401


class BuildKernel(RunningKernel):
    def __init__(self, _name, cwd, startup_timeout):
        with ExitStack() as stack:
            stack.enter_context(kernel.session())
            self.km, _ = stack.enter_context(kernel.started(cores(), Path(cwd)))
            self.kc = BlockingKernelClient()
            self.kc.load_connection_info(self.km.get_connection_info())
            self.kc.start_channels(hb=False)
            stack.callback(self.kc.stop_channels)
            # A snapshot's first cell loads the extension, and would say that it is there already.
            forget = "get_ipython().extension_manager.loaded.remove('crablib.show.notebook')"
            self.kc.execute(forget, silent=True, reply=True, timeout=startup_timeout)
            self._ensure_iopub_up()
            self.stop = stack.pop_all().close

    def get_message(self, stream, timeout=None):
        """Without nbval's debugging text, which it writes for every chart and then throws away."""
        return getattr(self.kc, f"get_{stream}_msg")(timeout=timeout)

    def is_alive(self):
        return run_sync(self.km.is_alive)()

    def interrupt(self):
        run_sync(self.km.interrupt_kernel)()


nbval.plugin.RunningKernel = BuildKernel
