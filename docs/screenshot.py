"""Redraw the pictures of the README and the tutorial. The tutorial's need the public data in BALDUR_FAST_DATA."""

import contextlib
import io
import os
import runpy
import shutil
import tempfile
from functools import partial
from pathlib import Path

from matplotlib import pyplot
from PIL import Image
from playwright.sync_api import sync_playwright

import baldur_fast as bf
from baldur_fast.cli import main

DOCS = Path(__file__).resolve().parent
WIDTH, HEIGHT = 1120, 595


def of_the_readme():
    """The top of the page that its command writes for the simulated examples, and the first plots beside that."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), sync_playwright() as playwright:
        runpy.run_path(str(DOCS / "examples.py"), run_name="__main__")
        main(
            ["run", "proteinGroups.txt", "--samples=samples.csv", "--method=joint", "--out=results"],
            standalone_mode=False,
        )
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.goto(Path("results/report.html").resolve().as_uri())
        page.wait_for_timeout(1000)
        picture = Image.new("RGB", (2 * WIDTH, HEIGHT))
        for place, top in enumerate((0, page.locator("h2", has_text="Plots").bounding_box()["y"] - 20)):
            clip = {"x": (1280 - WIDTH) / 2, "y": top, "width": WIDTH, "height": HEIGHT}
            picture.paste(
                Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True))), (place * WIDTH, 0)
            )
        picture.save(DOCS / "report.png", optimize=True)


def of_the_tutorial():
    export = Path(
        os.environ["BALDUR_FAST_DATA"], "data/exports/maxquant_proteingroups/1356_proteinGroups.txt"
    )
    result = bf.analyze(bf.read(export), method="joint", control="RBC_ctrl_IP")
    volcano = partial(
        bf.plots.plot_volcano, contrast="Adnp_IP - RBC_ctrl_IP", labels=["Adnp", "Chd4", "Cbx1", "Cbx3"]
    )
    pairs = {"samples": (bf.plots.plot_pca, bf.plots.plot_heatmap), "hits": (volcano, bf.plots.plot_overlap)}
    for name, plots in pairs.items():
        figure = pyplot.figure(figsize=(11, 5), layout="constrained")
        for plot, half in zip(plots, figure.subfigures(1, 2), strict=True):
            plot(result, ax=half.subplots())
        figure.savefig(DOCS / f"tutorial-{name}.png", dpi=110, pil_kwargs={"optimize": True})


if __name__ == "__main__":
    of_the_readme()
    of_the_tutorial()
