"""Opens reports in a headless Chromium, and looks for what only a browser shows.

Usage: python .ci/browser.py [report.html ...]

Without arguments it takes the saved samples of the tests. CHROMIUM names the browser, if it is not on the path.
"""

import gzip
import html
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import idaes_heatint as hi

SAMPLES = Path(__file__).resolve().parent.parent / "tests" / "data"
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)
PROBE = """<script id="probe">addEventListener("load", () => {
  const faults = [], page = document.documentElement;
  if (document.scripts.length > 1) faults.push("the page holds a script");
  const needsFile = '[src], link, a[href]:not([href^="datasheets/"])';
  if (document.querySelector(needsFile) || performance.getEntriesByType("resource").length)
    faults.push("the page needs another file");
  if (page.scrollWidth > page.clientWidth) faults.push("the page is wider than the window");
  for (const figure of document.querySelectorAll("figure")) {
    const title = figure.querySelector("b").textContent, frame = figure.querySelector("svg").getBoundingClientRect();
    if (frame.width < 200 || frame.height < 20) faults.push(`${title}: it is not drawn`);
    const texts = [...figure.querySelectorAll("text")].map(t => [t.textContent.trim(), t.getBoundingClientRect()]);
    texts.filter(([text]) => text).forEach(([text, a], n, all) => {
      if (Math.max(frame.left - a.left, a.right - frame.right, frame.top - a.top, a.bottom - frame.bottom) > 3)
        faults.push(`${title}: '${text}' is cut off`);
      for (const [other, b] of all.slice(0, n)) {
        const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
        // A box is taller than its letters.
        if (across > 2 && down > 0.3 * Math.min(a.height, b.height))
          faults.push(`${title}: '${text}' covers '${other}'`);
      }
    });
  }
  document.title = JSON.stringify(faults);
})</script>"""


def faults(page: Path, folder: Path) -> list[str]:
    """What is wrong with a page."""
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        sys.exit("Chromium was not found; install it, or set CHROMIUM to its path.")
    (probed := folder / "probed.html").write_text(
        page.read_text("utf-8").replace("</body>", f"{PROBE}</body>"), "utf-8"
    )
    flags = [*FLAGS.split(), "window-size=1200,900", "dump-dom", f"user-data-dir={folder / 'profile'}"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags), probed.as_uri()]
    dom = subprocess.run(command, check=True, capture_output=True, encoding="utf-8", timeout=120).stdout
    return json.loads(html.unescape(re.findall("<title>(.*?)</title>", dom)[0]))


with tempfile.TemporaryDirectory() as name:
    folder, pages = Path(name), [Path(argument) for argument in sys.argv[1:]]
    for sample in [] if pages else sorted(SAMPLES.glob("format-*/*.json.gz")):
        (saved := folder / sample.stem).write_bytes(gzip.decompress(sample.read_bytes()))
        pages.append(hi.write_report(hi.load_result(saved), folder / saved.stem))
    found = [f"{page.parent.name}: {fault}" for page in pages for fault in faults(page, folder)]
    print(*found, f"{len(pages)} pages, {len(found)} faults", sep="\n")
    sys.exit(bool(found))
