"""How the commands write to the terminal."""

import sys

from idaes_heatint.report.terminal import printable


def write_line(line: str | bytes, *, error: bool = False) -> None:
    """Write one line, in whatever encoding the terminal has.

    ``click.echo`` fails on a character that the encoding lacks. On Windows it also keeps the console's handle, which
    is closed once Pyomo has diverted the output for a solver. So the stream is looked up anew for each line.

    Args:
        line: Text, in which such characters are replaced; or bytes, such as JSON in UTF-8, which are left as they are.
        error: Write to standard error rather than standard output.
    """
    stream = sys.stderr if error else sys.stdout
    if stream is None:
        # A program without a console has no streams.
        return
    if isinstance(line, bytes) and hasattr(stream, "buffer"):
        stream.flush()
        stream.buffer.write(line + b"\n")
    elif isinstance(line, bytes):
        stream.write(f"{line.decode()}\n")
    else:
        stream.write(f"{printable(line, stream.encoding or 'utf-8')}\n")
    stream.flush()
