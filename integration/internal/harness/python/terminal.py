"""Runs a program on a pseudo-terminal that is joined to our own input and output."""

import contextlib
import os
import subprocess
import sys
import termios
import threading


def pump(source, sink):
    # Linux reports the end of a terminal's output as an error.
    with contextlib.suppress(OSError):
        while data := os.read(source, 4096):
            os.write(sink, data)


outer, inner = os.openpty()
termios.tcsetwinsize(inner, (24, 120))
program = subprocess.Popen(sys.argv[1:], stdin=inner, stdout=inner, stderr=inner)
os.close(inner)
threading.Thread(target=pump, args=(0, outer), daemon=True).start()
pump(outer, 1)
sys.exit(program.wait())
