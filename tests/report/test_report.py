"""`smds report`, and its page in a real browser."""

import html
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

import smds
from smds.cli import app
from smds.data.label_table import read_labels
from smds.data.recording import write_recording
from smds.data.structure import labelled_columns, labelled_fields, make_recording
from smds.data.synthetic_regimes import synthesize_regimes
from smds.figures.regime_colors import regime_colors
from smds.observations import padded
from smds.regimes.checks import run_check
from smds.report import blocks, timeline
from smds.report.profiles import Profiles
from smds.report.set_aside import set_aside

BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
ODD = '</script><b>x</b> & <img src=x onerror="document.title=1"> {{ 7 }}'
QUICK = {"n_latents": 2, "n_regimes": 3, "dwell_bins": 100, "max_iter": 6, "tol": 0, "progress": False}
GAP = slice(40.01, 42.01)


def report(folder, *options, model="model.nc"):
    """The page's text."""
    output = folder / "report.html"
    arguments = ["report", folder / model, folder / "recording.nc", "-o", output, *options]
    assert CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
    return html.unescape(re.sub(r"(?s)<script.*?</script>", "", output.read_text("utf-8")))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Synthetic data with a gap and a silent unit, under odd names, and their page."""
    folder, (recording, truth, tones) = tmp_path_factory.mktemp("report"), synthesize_regimes(0)
    recording = recording.assign_coords(unit=[ODD, *map(str, range(1, 16))], behavior_dim=[ODD])
    recording["spikes"][:, 5] = 0
    for name in "spikes", "fields":
        recording[name].loc[GAP] = np.nan
    write_recording(recording, folder / "recording.nc")
    truth.replace("rest", ODD).to_csv(folder / "truth.csv")
    tones.replace("tone", ODD).to_csv(folder / "tones.csv")
    with pytest.warns(UserWarning, match="no spikes"):
        model = smds.SMDS(**QUICK).fit(recording)
    model.save(folder / "model.nc")
    tables = ["--scored", folder / "truth.csv", "--events", folder / "tones.csv"]
    text = report(folder, *tables, "--name", ODD, "--seeds", 0, "--draws", 1)
    page = (folder / "report.html").rename(folder / "whole.html")
    return SimpleNamespace(folder=folder, recording=recording, model=model, text=text, page=page)


@pytest.fixture(scope="module")
def opened(study):
    if not (program := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip(f"needs a browser: one of {', '.join(BROWSERS)}")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page, requests, errors = browser.new_context(offline=True).new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(study.page.as_uri())
        page.wait_for_selector("#problem", state="detached", timeout=120_000)
        yield page
        browser.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [study.page.as_uri()]


def shown(page):
    return page.evaluate("document.getElementById('timeline').layout.xaxis.range")


def show(page, start, stop):
    page.fill("#from", str(start))
    page.fill("#to", str(stop))
    page.press("#to", "Enter")
    return page.evaluate("document.getElementById('timeline').data")


def test_it_opens_with_what_was_found_how_stable_it_is_and_what_was_set_aside(study):
    summary = study.text.partition("</section>")[0].replace("\xa0", " ")
    for row in study.model.regimes().itertuples():
        assert re.search(rf"Regime {row.regime} holds \d+ % of the time, in {row.n_visits} visits", summary)
    assert "The regimes are stable" in summary and "There is evidence for more than one" in summary
    assert float(re.search(r"did not see is κ = ([\d.]+\d)", summary)[1]) > 0.85
    assert "2 s with no data; unit 5 (no spikes)" in summary and "other data" not in summary
    assert "The data were synthetic" in study.text and "without regime labels" in study.text


@pytest.mark.slow
def test_names_stay_text_in_the_page_and_in_its_charts(opened):
    assert opened.title() == f"Regimes of {ODD}"
    assert opened.locator("img, b").count() == 0
    assert opened.locator("#agreement th").all_text_contents().count(ODD) == 1
    assert opened.locator("#timeline text").all_text_contents().count(ODD) >= 2  # a label, and the behaviour
    assert ODD in opened.locator(".chart").first.locator("text").all_text_contents()


@pytest.mark.slow
def test_every_chart_is_drawn_and_a_regime_has_one_colour(opened):
    assert opened.locator(".chart.js-plotly-plot").count() == opened.locator("figure").count() == 7
    traces = opened.evaluate("[...document.querySelectorAll('.chart')].flatMap(chart => chart.data)")
    colors = {(each["name"], each["line"]["color"]) for each in traces if each.get("name")}
    assert colors == {(f"Regime {number}", color) for number, color in enumerate(regime_colors(3))}
    assert [each["fillcolor"] for each in show(opened, 0, 150)[:3]] == regime_colors(3)


@pytest.mark.slow
def test_the_timeline_zooms_down_to_the_recordings_own_bins(opened, study):
    traces = show(opened, 39, 43)
    raster = next(each for each in traces if "Hz" in each.get("hovertemplate", ""))
    counts = study.recording["spikes"].sel(unit=list(map(html.unescape, raster["y"])))
    counts = counts.sel(time=raster["x"][1:], method="nearest")
    assert shown(opened) == [39, 43] and counts.isnull().any() and counts.sum() > 100
    np.testing.assert_allclose(np.array(raster["customdata"], float).T * 0.05, counts, atol=0.05)
    speed = study.recording["behavior"].sel(time=np.array(traces[-1]["x"]) + 0.025, method="nearest")
    np.testing.assert_allclose(traces[-1]["y"], speed[:, 0], atol=0.01)


@pytest.mark.slow
def test_dragging_zooms_in_and_a_double_click_shows_all(opened):
    opened.click("#whole")
    strip = opened.locator("#timeline .nsewdrag").first
    strip.scroll_into_view_if_needed()
    box = strip.bounding_box()
    for share, press in (0.2, opened.mouse.down), (0.4, opened.mouse.up):
        opened.mouse.move(box["x"] + share * box["width"], box["y"] + 20, steps=5)
        press()
    opened.wait_for_function("() => document.getElementById('from').value > 0")
    assert shown(opened) == pytest.approx([30, 60], abs=1)
    opened.click("#later")
    assert shown(opened) == pytest.approx([45, 75], abs=1)
    opened.wait_for_timeout(500)  # or the drag's click would count as the first of the two
    strip.dblclick(force=True)
    opened.wait_for_function("() => document.getElementById('from').value == 0")
    assert shown(opened) == pytest.approx([0, 150])


@pytest.mark.filterwarnings("ignore:Set aside")
def test_labels_that_shaped_the_fit_are_not_scored_as_unseen(study):
    folder, truth = study.folder, study.folder / "truth.csv"
    labels = read_labels(truth, study.recording)
    named = smds.SMDS(**QUICK).fit(study.recording, regimes=labels)
    named.save(folder / "named.nc")
    text = report(folder, "--labels", truth, "--scored", truth, "--no-refit", model="named.nc")
    assert "Agreement with labels" not in text and "a label that the fit did not see. Label other" in text
    assert "Stability was not tested" in text and "with regime labels" in text
    assert "Give the same table as --labels" in str(
        run_check("stability", named, study.recording, None, 0, 1)
    )
    # The model has no names, so it cannot have seen these.
    assert "when each is paired" in report(folder, "--labels", truth, "--no-refit")


@pytest.mark.filterwarnings("ignore:Set aside")
def test_one_regime_of_other_data_gets_a_page_that_says_so(study):
    one = smds.SMDS(**QUICK | {"n_regimes": 1}).fit(study.recording.isel(time=slice(500)))
    one.set_params(warm_start=True, fixed=["dynamics"]).save(study.folder / "one.nc")
    text = report(study.folder, model="one.nc")
    assert "has one regime" in text and "fitted to other data" in text and "Transitions" not in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--event-window", "0"], "above 0"),
        (["--events", "absent.csv"], "no file absent.csv"),
        (["-o", "truth.csv", "--scored", "truth.csv"], "also an input"),
    ],
)
def test_bad_input_is_refused_with_its_cause(study, monkeypatch, options, message):
    monkeypatch.chdir(study.folder)
    with pytest.raises(ValueError, match=message):
        report(study.folder, *options)


def test_a_band_that_was_dropped_is_among_what_was_set_aside(study):
    recording = study.recording.sel(feature=study.recording["band"] != "high_gamma")
    notes = set_aside(Profiles(recording, study.model.smooth(study.recording)), [])
    assert [note.partition(",")[0] for note in notes] == ["high_gamma (130–170 Hz)", "2\xa0s with no data"]


def test_fields_that_are_held_at_their_own_rate_are_never_padded_whole(study, monkeypatch):
    monkeypatch.setattr(padded, "PLAIN_BYTES", 0)
    plain, n_bins = study.recording["fields"], study.recording.sizes["time"]
    held = padded.padded(np.arange(0, n_bins, 5), plain.values[::5], n_bins)
    recording = study.recording.assign(fields=(plain.dims, held))
    profiles = Profiles(recording, study.model.smooth(study.recording))
    assert timeline.timeline_data(profiles, None, None)["panels"]["fields"]["step"] == 5
    assert profiles.spectra.notna().all(axis=None) and padded.stored_rows(recording["fields"])


def test_means_by_stretches_are_those_of_the_whole(study, monkeypatch):
    monkeypatch.setattr(blocks, "_VALUES_AT_ONCE", 1000)
    recording, states = study.recording, study.model.smooth(study.recording)
    profiles, path = Profiles(recording, states), states["regime_path"]
    rates = recording["spikes"].groupby(path).mean().sel(unit=list(profiles.rates)) / 0.05
    np.testing.assert_allclose(profiles.rates, rates, rtol=1e-5)
    above = (recording["fields"] - recording["fields"].mean("time")).groupby(path).mean()
    np.testing.assert_allclose(
        profiles.spectra, above.groupby("band").mean().sel(band=list(profiles.asked_bands))
    )
    coarse = recording["fields"].coarsen(time=7, boundary="pad").mean()
    np.testing.assert_allclose(blocks.block_means(recording["fields"], 7), coarse)


@pytest.mark.slow
def test_twelve_hours_of_noise_stay_under_ten_megabytes_and_show_seconds(study, rng):
    n_bins, width = 12 * 3600 * 4, 0.25
    streams = [
        labelled_columns("spikes", rng.poisson(1, (n_bins, 130)).astype("f4"), list(map(str, range(130)))),
        labelled_fields(rng.normal(size=(n_bins, 7)), ["0"] * 7, list("abcdefg")),
        labelled_columns("behavior", rng.normal(size=(n_bins, 2)), ["x", "y"]),
    ]
    recording = make_recording(streams, width * np.arange(1, n_bins + 1), width, synthetic=True)
    prob = rng.dirichlet(np.ones(3), n_bins)
    variables = {
        "regime_prob": (("time", "regime"), prob),
        "latent": (("time", "dim"), rng.normal(size=(n_bins, 10))),
        "regime_path": ("time", prob.argmax(axis=1)),
        "observed": ("time", np.ones(n_bins, bool)),
    }
    states = xr.Dataset(variables, {"time": recording["time"]}, {"bin_width": width})
    panels = timeline.timeline_data(Profiles(recording, states), ["wake"] * n_bins, None)["panels"]
    assert study.page.stat().st_size + sum(len(each["codes"]) for each in panels.values()) < 10e6
    assert max(each["step"] for each in panels.values()) * width <= 2


@pytest.fixture
def short(study, tmp_path):
    """A stretch of the recording, with an input, in a folder of its own."""
    part = study.recording.isel(time=slice(1000, 2000))
    part["inputs"] = labelled_columns("inputs", 1.0 * (np.arange(1000)[:, None] % 90 < 9), ["tone"])
    write_recording(part, tmp_path / "recording.nc")
    return part


@pytest.mark.filterwarnings("ignore:Set aside")
def test_the_methods_tell_of_inputs_recurrence_and_a_warm_start(short, tmp_path):
    model = smds.SMDS(**QUICK | {"n_regimes": 2, "max_iter": 3}, recurrent=True).fit(short)
    model.set_params(warm_start=True, recurrent=False, fixed=["dynamics"]).fit(short).save(
        tmp_path / "model.nc"
    )
    text = report(tmp_path, "--seeds", 0, "--draws", 1)
    assert "1 known input (tone), with weights on the state" in text and "held fixed: dynamics" in text
    assert "on the previous state and on the inputs" in text and "Mean visit in the model" not in text
    assert "Each refit began anew" in text and "not tested" not in text
    assert re.search(r"recurrent<td[^>]*>True", text)


@pytest.mark.filterwarnings("ignore:Set aside")
def test_a_model_of_many_days_is_reported_for_one_of_them(short, tmp_path):
    plain = short.drop_dims("input")
    days = [plain.assign_attrs(smds_day="a"), plain.isel(unit=slice(9)).assign_attrs(smds_day="b")]
    model = smds.SMDS(**QUICK | {"n_regimes": 2, "max_iter": 2}).fit(days)
    model.save(tmp_path / "model.nc")
    text = report(tmp_path, "--no-refit")
    assert "joint over this and 1 other recording" in text and "counts of 16 units" in text
    assert "other data" not in text and "known input" not in text

    model.fit([days[0], plain.assign_attrs(smds_day="c")]).save(tmp_path / "model.nc")
    with pytest.raises(ValueError, match="several of the model's days, 'a', 'c'"):
        report(tmp_path, "--no-refit")
    assert "The fit was joint" in report(tmp_path, "--no-refit", "--day", "c")
