"""Each kind of page in a real browser: on a phone, a tablet and a wide screen, and at the width of A4."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from optcap.formulations import MODELS
from optcap.runs import compare, solve, sweep, write_report

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge"))),
    None,
)
MEASURE = """
<script>
addEventListener("load", () => {
  const faults = [];
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument, width = page.documentElement.clientWidth;
    const all = selector => [...page.querySelectorAll(selector)];
    const lines = cell => {
      const range = page.createRange();
      range.selectNodeContents(cell);
      return range.getClientRects().length;
    };
    const wrong = [
      ...all("body *").filter(each => each.getBoundingClientRect().right > width + 1),
      ...all("td, th").filter(each => each.scrollWidth > each.clientWidth + 1),
      ...all("td").filter(each => /^[0-9,.]+$/.test(each.textContent) && lines(each) > 1),
      ...all("img").filter(each => !each.naturalWidth),
      ...(all(".answer").length < 2 ? all("img").slice(0, 1) : []).filter(each => each.y > 700),
    ];
    faults.push(...wrong.slice(0, 2).map(each => `${frame.name}: ${each.outerHTML.slice(0, 150)}`));
    if (!all("h1").length) faults.push(`${frame.name}: empty`);
  }
  document.documentElement.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(faults);
});
</script>
"""


def faults_in(pages, folder):
    frames = []
    for name, text in pages.items():
        as_printed = text.replace("@media screen and", "@media print and").replace(
            "@media print {", "@media all {"
        )
        for width, source in ((360, text), (760, text), (1280, text), (688, as_printed)):
            size = f'name="{name} at {width}" width={width} height=800'
            frames.append(f'<iframe {size} srcdoc="{html.escape(source)}"></iframe>')
    (folder / "all.html").write_text('<meta charset="utf-8">' + "".join(frames) + MEASURE, encoding="utf-8")
    offline = [
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    options = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--hide-scrollbars",
        "--enable-logging=stderr",
        *offline,
        *as_root,
    ]
    command = [
        BROWSER,
        *options,
        f"--user-data-dir={folder / 'profile'}",
        "--dump-dom",
        (folder / "all.html").as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", timeout=300)
    console = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
    return json.loads(html.unescape(re.search(r"<pre>(.*)</pre>", done.stdout)[1])) + console


@pytest.mark.skipif(BROWSER is None, reason="no Chromium, Chrome or Edge on PATH")
def test_every_page_loads_with_no_error_and_nothing_cut_off(tmp_path, in_process):
    quick = {"chandra": {"periods": 30}, "portfolio": {"risk_measure": "tvar"}, "multi-year": {"horizon": 2}}
    for model in MODELS:
        solve(model, quick.get(model), out=tmp_path / model)
    solve("renewal", optimise=False, out=tmp_path / "renewal")
    long_name = {"lines.CTP.name": "Kraftfahrzeughaftpflichtversicherung" * 2, "current_capital": 2e5}
    solve("eva", {"lines.*.market_size": 1e11}, current_capital=2e12, out=tmp_path / "in yen")
    solve("eva", long_name, max_ruin_probability=0.005, sensitivity=True, out=tmp_path / "long")
    sweep(
        "eva",
        ranges={"tax_rate": "0:0.3", "agency_cost": "0.01:0.1", "lines.CTP.cv": "-0.01:0.4"},
        samples=60,
        out=tmp_path / "sweep",
    )
    compare("frictional", out=tmp_path / "compare")
    paths = [write_report(folder)[0] for folder in list(tmp_path.iterdir())]
    paths += write_report(tmp_path / "eva", beside=tmp_path / "long")
    pages = {f"{path.parent.name}/{path.name}": path.read_text(encoding="utf-8") for path in paths}
    pages["too wide"] = '<h1 style="width:2000px">The test can fail</h1><img src="data:,">'
    faults = faults_in(pages, tmp_path)
    assert [fault for fault in faults if not fault.startswith("too wide")] == []
    assert len(faults) == 8
