from pathlib import Path

import numpy as np
import pytest

import smds
from smds.evaluation.metrics import fit_linear_map, mean_cc
from smds.evaluation.tables import read_table
from smds.paper.studies.collect import collect, table_from
from smds.paper.studies.simulation_study import fit_systems
from smds.paper.studies.systems import each_system, simulate_systems, unpack
from smds.paper.table1 import PAPER_METHODS, STUDY_METHODS, paper_settings
from smds.storage.netcdf import read_netcdf

FORMATS = Path(__file__).parents[2] / "formats/v1"
SIZE = {
    "n_latents": 2,
    "n_units": 5,
    "n_features": 4,
    "field_every": 5,
    "n_train_bins": 500,
    "n_test_bins": 700,
}
MODEL = {"max_iter": 3, "field_noise": "diagonal"}


def systems(*names):
    return simulate_systems("switching", names, seed=0, n_regimes=2, **SIZE)


@pytest.mark.parametrize("name", PAPER_METHODS)
def test_a_methods_settings_follow_from_its_name(name):
    settings, family = paper_settings(name, 10, 2, **MODEL), name.removeprefix("s").removesuffix("-EM")
    assert settings["n_regimes"] == (2 if name.startswith("s") else 1)
    assert (settings["update"] == "cubature") == (family in ("PCF", "MSNF"))
    single = {"KF": ("fields",), "PPF": ("spikes",), "PCF": ("spikes",)}
    assert PAPER_METHODS[name].modalities == single.get(family, ("spikes", "fields"))


def test_a_system_does_not_depend_on_the_others():
    both = systems("system-01", "system-02")
    assert both.isel(system=[1]).equals(systems("system-02"))
    assert not both["latent"][0].variable.equals(both["latent"][1].variable)


def test_scores_are_divided_by_those_of_the_true_model(tmp_path):
    drawn = each_system(systems("system-01"))
    batch = fit_systems(
        drawn, tmp_path, methods=["True model", *STUDY_METHODS["switching"]], seed=0, model=MODEL
    )
    metrics = table_from(batch.frame(), "metrics").pivot(index="method", columns="metric", values="value")

    truth, ((train,), (test,)) = unpack(drawn[0])
    ideal = smds.SMDS.from_parameters(truth, update="cubature")
    states = [ideal.filter(spikes=part.spikes, fields=part.fields).latent for part in (train, test)]
    expected = mean_cc(test.latent, fit_linear_map(states[0], train.latent)(states[1]))
    np.testing.assert_allclose(metrics["latent_cc_normalized"], metrics["latent_cc"] / expected)
    absent = {
        name: set(metrics.index[metrics[name].isna()]) for name in ("regime_accuracy", "spike_pp", "field_cc")
    }
    assert absent == {
        "regime_accuracy": {"MSF-EM", "MSNF-EM"},
        "spike_pp": {"sKF-EM"},
        "field_cc": {"sPPF-EM", "sPCF-EM"},
    }
    traces = table_from(batch.frame(), "latent_traces")
    assert traces.groupby("method").size().to_dict() == dict.fromkeys(
        ["Truth", "sKF-EM", "sPCF-EM", "sMSNF-EM"], 900
    )


def test_the_first_format_of_systems_and_scores_still_opens(tmp_path):
    truth, (_, (test,)) = unpack(read_netcdf(FORMATS / "systems.nc", "systems").sel(system="system-01"))
    assert truth.transition[0, 0] == 0.99 and test["spikes"].shape == (100, 2)
    collect([FORMATS / "scores.csv"], tmp_path)
    metrics = read_table(tmp_path / "metrics.csv").set_index(["method", "metric"])["value"]
    assert metrics["sKF-EM", "latent_cc_normalized"] == 0.75
