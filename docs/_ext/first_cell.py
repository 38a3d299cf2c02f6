"""What runs before each executed page, in its kernel."""

import os
import shutil
import subprocess
import sys
import textwrap
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
from IPython import get_ipython

PICTURES: str | None  # the page's folder, if its pictures are being refreshed
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")

os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # for `smds`
if shell := get_ipython():
    shell.run_line_magic("matplotlib", "inline")
    shell.run_line_magic("config", "InlineBackend.print_figure_kwargs = {'bbox_inches': None}")
matplotlib.rcParams["figure.dpi"] = 125

# A warning counts as printed, so that one that a page does not show fails the build.
warnings.showwarning = lambda message, category, *_, **__: print(f"{category.__name__}: {message}")
warnings.filterwarnings("ignore", "IProgress not found")


def bash(commands: str) -> None:
    """Run a `bash` block, and print what a terminal would show."""
    done = subprocess.run(["bash", "-ec", commands], stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    print(
        "\n".join(
            textwrap.fill(line, 96, break_on_hyphens=False) for line in done.stdout.decode().splitlines()
        )
    )
    done.check_returncode()


def photograph(page: str, picture: str, first: str, last: str) -> None:
    """When refreshing, save a web page's picture from the top of one element to the bottom of another."""

    def take(file: Path) -> None:
        from PIL import Image
        from playwright.sync_api import sync_playwright

        with sync_playwright() as playwright:
            program = next(filter(None, map(shutil.which, BROWSERS)), None)
            tab = playwright.chromium.launch(executable_path=program).new_page()
            tab.set_viewport_size({"width": 1000, "height": 6000})
            tab.goto(Path(page).resolve().as_uri())
            tab.wait_for_timeout(4000)
            top, bottom = (tab.locator(each).first.bounding_box() for each in (first, last))
            assert top and bottom
            height = bottom["y"] + bottom["height"] - top["y"] + 20
            tab.screenshot(path=file, clip={"x": 0, "y": top["y"] - 10, "width": 1000, "height": height})
        Image.open(file).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(file, optimize=True)

    assert Path(page).is_file()
    if folder := globals()["PICTURES"]:
        with ThreadPoolExecutor(1) as thread:  # Playwright will not share the kernel's event loop
            thread.submit(take, Path(folder, picture)).result()
