"""Jupyter kernels that start at once, as forks of a process that has imported the libraries.

Those imports would take a fifth of a whole build. Only Linux can fork safely after them; elsewhere,
and in a preview, Jupyter starts its kernels as usual.
"""

import atexit
import gc
import json
import os
import re
import socketserver
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from select import select
from tempfile import TemporaryDirectory
from threading import Thread

_LIBRARIES = """ipykernel.kernelapp ipykernel.debugger matplotlib.pyplot scipy.stats
sympy.physics.units idmbook.book idmbook.symbolic idmbook._estimation.routes"""
# Jupyter starts this in a kernel's place. It asks for a fork, and lives as long as that does.
_CLIENT = """
import json, os, signal, socket, sys, time
signal.signal(signal.SIGINT, signal.SIG_DFL)
line = socket.socket(socket.AF_UNIX)
for attempt in range(600):
    if not line.connect_ex(sys.argv[1]):
        break
    time.sleep(0.1)
line.sendall(json.dumps([sys.argv[2], os.getcwd(), dict(os.environ)]).encode() + b"\\n")
line.recv(1)
"""


@contextmanager
def forked(project: Path, environment: Path) -> Iterator[dict[str, str]]:
    """The variables under which Jupyter takes these kernels. `environment` is Quarto's file."""
    if sys.platform != "linux":
        yield {}
        return
    variables = dict(re.findall(r"(?m)^(\w+)=(.*)", environment.read_text(encoding="utf-8")))
    variables |= os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    with TemporaryDirectory() as folder:
        address, spec = f"{folder}/socket", Path(folder) / "kernels/python3/kernel.json"
        start = [sys.executable, "-S", "-c", _CLIENT, address, "{connection_file}"]
        spec.parent.mkdir(parents=True)
        spec.write_text(json.dumps({"argv": start, "display_name": "Python", "language": "python"}))
        command = [sys.executable, "-P", __file__, address]
        # Closing the server's input ends it, and so does the death of this process.
        with subprocess.Popen(
            command,
            cwd=project,
            env=variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ):
            yield {"JUPYTER_PATH": folder}


class _Kernel(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        connection_file, folder, variables = json.loads(self.rfile.readline())
        os.chdir(folder)
        os.environ.update(variables)
        Thread(target=lambda: os._exit(len(self.connection.recv(1))), daemon=True).start()
        import_module("ipykernel.kernelapp").launch_new_instance(["-f", connection_file])
        # A fork would end without running these.
        atexit._run_exitfuncs()


if sys.platform == "linux":

    class _Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
        """Each request gets a fork."""


if __name__ == "__main__":
    # As in any kernel, the package in the working folder comes before an installed one.
    sys.path.insert(0, str(Path.cwd()))
    for library in _LIBRARIES.split():
        # The page that imports it will say what is wrong.
        with suppress(Exception):
            import_module(library)
    # What pandas chooses when it is imported under Jupyter.
    import_module("pandas").set_option("display.max_columns", 20)
    gc.freeze()
    server = _Server(sys.argv[1], _Kernel)
    while sys.stdin not in select([server, sys.stdin], [], [])[0]:
        server.handle_request()
