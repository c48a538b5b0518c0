"""Pages as headless Chromium lays them out."""

import html
import json
import os
import re
import subprocess

from tests.support.needs import program

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
# The pages allow no script, so a frame around them does the measuring.
_FRAMES = """<!doctype html><script>
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, root = page.documentElement;
  const size = element => { const box = element.getBoundingClientRect(); return [box.width, box.height]; };
  return {
    title: page.title,
    text: page.body.innerText,
    tags: [...new Set([...page.querySelectorAll("*")].map(element => element.localName))],
    overflow: root.scrollWidth - root.clientWidth,
    clipped: [...page.querySelectorAll(".scroll")].filter(box => box.scrollWidth > box.clientWidth)
      .map(box => box.innerText),
    charts: [...page.querySelectorAll(".chart > svg")].filter(chart => chart.checkVisibility()).map(size),
    bands: [...page.querySelectorAll("path.outer")].map(band => [getComputedStyle(band).fill, ...size(band)]),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name),
  };
}));
</script><body>"""


def lay_out(file, widths):
    """Return what an HTML file shows in a window of each width."""
    holder = file.with_name("frames.html")
    frames = (f'<iframe src="{file.name}" width="{width}" height="800"></iframe>' for width in widths)
    holder.write_text(_FRAMES + "".join(frames))
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile = f"--user-data-dir={file.with_name('profile')}"
    command = [program("chromium"), *_FLAGS.split(), *as_root, profile, holder.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
