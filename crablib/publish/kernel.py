"""The build's Jupyter kernels: one a page, always of the Python that runs the build.

Importing the libraries takes longer than most pages do. So on Linux each kernel is forked from a process
that has imported them and run nothing. This is a kernel provisioner, jupyter_client's way to start kernels.
"""

import gc
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from ipykernel.kernelapp import IPKernelApp
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner
from jupyter_core.utils import run_sync

_ON_LINUX, _ON_WINDOWS = sys.platform == "linux", sys.platform == "win32"
PROCESSES: Any = multiprocessing.get_context("forkserver" if _ON_LINUX else "spawn")
_PRELOADED = [__name__, "crablib.publish.preloaded"]
_ARGUMENTS = [
    "--IPKernelApp.extra_extensions=crablib.show.notebook",
    "--IPKernelApp.reraise_ipython_extension_failures=True",
    "--HistoryManager.enabled=False",
    "--InteractiveShell.colors=nocolor",
    "--InteractiveShell.xmode=Plain",
]


def collect_seldom() -> None:
    """A build makes millions of lasting objects, which Python would search for cycles again and again."""
    gc.set_threshold(100_000)


def anchor_folders() -> None:
    """Pages run in their own folders, where a relative setting would mean something else."""
    for name in ("CRABLIB_DATA", "CRABLIB_CACHE"):
        if os.environ.get(name, "") not in ("", "off"):
            os.environ[name] = os.path.abspath(os.environ[name])


@contextmanager
def session() -> Iterator[None]:
    """Kernels start inside this context. If it ends early, as on Ctrl-C, they are killed."""
    anchor_folders()
    # The pages already share the cores, and threads do not survive a fork.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    # On Windows, PyZMQ mends this itself and then says so.
    warnings.filterwarnings("ignore", "Proactor event loop does not implement add_reader")
    if _ON_LINUX:
        # multiprocessing runs the main script's imports again in each child, unless they are loaded already.
        PROCESSES.set_forkserver_preload([*_PRELOADED, *sys.modules.keys() & {"jupyter_book.cli.main"}])
    try:
        yield
    finally:
        for process in multiprocessing.active_children():
            if process.name == __name__:
                _kill(process)


def _kill(process: Any) -> None:
    """With the workers of its refits, which would otherwise hold the author's folder open."""
    with suppress(psutil.Error):
        for worker in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                worker.kill()
    process.kill()


def _end_with_the_build() -> None:
    PROCESSES.parent_process().join()
    os._exit(1)


def _serve(arguments: list[str], folder: str, environment: dict[str, str]) -> None:
    gc.freeze()  # Collecting among the libraries' objects would copy their memory from the parent.
    collect_seldom()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for stream in (1, 2):  # A cell's own output travels by the kernel's messages.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # No debugger.
    threading.Thread(target=_end_with_the_build, daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        IPKernelApp.launch_instance(arguments)
    finally:
        for worker in multiprocessing.active_children():  # Of the page's refits.
            worker.kill()


class _Provisioner(LocalProvisioner):
    process: Any = None

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        arguments = (cmd[1:], options["cwd"], options["env"])
        self.process = PROCESSES.Process(target=_serve, args=arguments, name=__name__)
        self.process.start()
        return self.connection_info

    async def poll(self) -> int | None:
        return self.process.exitcode if self.process else 0

    async def wait(self) -> int | None:
        process, self.process = self.process, None
        process.join()
        return process.exitcode

    async def send_signal(self, signum: int) -> None:
        if _ON_WINDOWS:  # There any signal would end the kernel at once, and leave its workers.
            return
        with suppress(OSError):
            os.kill(self.process.pid, signum)

    async def shutdown_requested(self, restart: bool = False) -> None:
        """Left to itself, ipykernel would wait for joblib's helper processes, which end only after it."""
        if _ON_WINDOWS:
            _kill(self.process)
        else:
            self.process.terminate()

    async def kill(self, restart: bool = False) -> None:
        _kill(self.process)

    terminate = kill


class _Manager(AsyncKernelManager):
    # In place of the user's kernelspecs. The first word stands for the program, which is never run.
    kernel_spec = KernelSpec(argv=["ipykernel", "-f", "{connection_file}", *_ARGUMENTS])

    def client(self, **options: Any) -> Any:
        """Remembered, since nbclient leaves open the channels to a kernel that it did not start."""
        self.last_client = super().client(**options)
        return self.last_client


@contextmanager
def started(cores: int, folder: Path | None) -> Iterator[tuple[AsyncKernelManager, str]]:
    """A new kernel, and its folder (a temporary one for None). `cores` is its share, for a page's refits."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        manager = _Manager(connection_file=os.path.join(scratch, ".kernel.json"), cache_ports=False)
        if _ON_LINUX:  # Two kernels that start at once could choose the same TCP port.
            manager.transport, manager.ip = "ipc", os.path.join(scratch, ".kernel")
        manager.provisioner = _Provisioner(kernel_spec=manager.kernel_spec, parent=manager)
        # An empty IPYTHONDIR keeps the user's start-up files out of the results.
        environment = os.environ | {"CRABLIB_JOBS": str(cores), "IPYTHONDIR": scratch}
        run_sync(manager.start_kernel)(cwd=str(folder or scratch), env=environment)
        try:
            yield manager, str(folder or scratch)
        finally:
            if not manager.context.closed:  # nbclient clears up after a kernel that dies as it starts.
                if hasattr(manager, "last_client"):
                    manager.last_client.stop_channels()
                if manager.has_kernel:
                    run_sync(manager.shutdown_kernel)()
