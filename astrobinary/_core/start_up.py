"""The command's start, while it is importing the package and ``main`` cannot yet catch Ctrl-C."""

import gc
import os
import signal
import sys
import threading
from types import FrameType

INTERRUPTED = 130  # as a shell reports a death by SIGINT
STOPPED = "stopped at your request."


def _is_the_command() -> bool:
    """Whether this process is ``astrobinary`` or ``python -m astrobinary``."""
    # What follows the script or the module in the interpreter's arguments is also in sys.argv.
    if not 0 < len(sys.argv) < len(sys.orig_argv):
        return False
    started = os.path.basename(sys.orig_argv[-len(sys.argv)]).removeprefix("-m")
    return started in ("astrobinary", "astrobinary.exe")


def _stop(number: int, frame: FrameType | None) -> None:
    # An exception would be turned into an ImportError by some of the modules being loaded.
    os.write(2, f"Interrupted: {STOPPED}\n".encode())
    os._exit(INTERRUPTED)


def guard_start_up() -> None:
    """Make Ctrl-C end the command with one line, and speed its imports; leave other programs be."""
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_usual and _is_the_command() and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, _stop)
        # Imports leave little garbage, and looking for it takes a fifth of their time.
        gc.disable()


def end_start_up() -> None:
    """Let Ctrl-C raise `KeyboardInterrupt` again, so that work in hand can be tidied up."""
    if signal.getsignal(signal.SIGINT) is _stop:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # What was imported stays to the end, and need not be searched again, even then.
        gc.freeze()
        gc.enable()
