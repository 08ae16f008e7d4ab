"""Make a command's output behave the same on every system."""

import errno
import io
import os
import stat
import sys
from typing import Any


class _WindowsPipe(io.FileIO):
    """Windows reports a closed pipe as EINVAL, which from any other file is a real error."""

    def write(self, data: Any) -> int:
        try:
            return os.write(self.fileno(), data)
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError from error
            raise


def prepare_stdout() -> None:
    out = sys.stdout
    if not isinstance(out, io.TextIOWrapper):
        return
    # Windows would write a redirected table in a local code page, which lacks most letters.
    out.reconfigure(encoding="utf-8", errors=out.errors, newline="\n")
    own_windows_output = sys.platform == "win32" and out is sys.__stdout__
    if own_windows_output and stat.S_ISFIFO(os.fstat(out.fileno()).st_mode):
        pipe = io.BufferedWriter(_WindowsPipe(out.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(pipe, "utf-8", out.errors, "\n", line_buffering=True)
