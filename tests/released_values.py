"""The computations whose results are promised, through the public interface alone.

The stored results were made by running this file with release 0.1.0 (commit e7d2e51) installed. They must
never be made again with later code.
"""

import pickle
from dataclasses import fields
from pathlib import Path

import numpy as np
from reference import draw, small_system

import smds

V1 = Path(__file__).parent / "formats/v1"
STORED = Path(__file__).parent / "released"

PAPER = {"n_latents": 3, "init": "random", "priors": False, "max_iter": 15, "tol": 0, "progress": False}
BOTH = ("spikes", "fields")
FITS = {
    "KF-EM": (["fields"], {"n_regimes": 1, "update": "laplace"}),
    "PPF-EM": (["spikes"], {"n_regimes": 1, "update": "laplace"}),
    "PCF-EM": (["spikes"], {"n_regimes": 1, "update": "cubature"}),
    "MSF-EM": (BOTH, {"n_regimes": 1, "update": "laplace"}),
    "MSNF-EM": (BOTH, {"n_regimes": 1, "update": "cubature"}),
    "sKF-EM": (["fields"], {"update": "laplace"}),
    "sPPF-EM": (["spikes"], {"update": "laplace"}),
    "sPCF-EM": (["spikes"], {"update": "cubature"}),
    "sMSF-EM": (BOTH, {"update": "laplace"}),
    "sMSNF-EM": (BOTH, {"update": "cubature"}),
    "full noise": (BOTH, {"update": "cubature", "field_noise": "full", "random_state": 7}),
    "shared, with tau": (BOTH, {"update": "cubature", "share_observations": True, "tau": 0.3}),
    "three regimes": (BOTH, {"n_regimes": 3, "update": "laplace", "n_latents": 5}),
    "restarts": (BOTH, {"update": "moment", "n_init": 2}),
}


def paper_fit(name, data):
    """The fitted parameters and the history, from two trials of `data`."""
    modalities, settings = FITS[name]
    model = smds.SMDS(**PAPER | settings).fit(**{each: np.split(data[each], [350]) for each in modalities})
    found = {field.name: getattr(model.parameters_, field.name) for field in fields(model.parameters_)}
    return found | {"history": model.history_}


def outputs(model, decoder):
    """All that a model and a decoder say of the stored recording."""
    recording = smds.read_recording(V1 / "decoded_recording.nc")
    results = {
        "filter": model.filter(recording),
        "smooth": model.smooth(recording),
        "forecast": model.forecast(recording, steps=3),
        "sample": model.sample(30, 2, random_state=1),
        "regimes": model.regimes(),
        "modes": model.modes(),
        "model": {"score": model.score(recording)},
        "stream": streamed(model.stream(), recording),
        "decoder": {"behavior": decoder.predict(recording), "score": decoder.model_.score(recording)},
        "decoder's stream": streamed(decoder.stream(), recording),
    }
    return flattened(results)


def streamed(stream, recording):
    states = [
        stream.step(*one_bin) for one_bin in zip(*(recording[name].values for name in BOTH), strict=True)
    ]
    return {name: [getattr(state, name) for state in states] for name in states[0]._fields}


def flattened(results):
    return {
        f"{call}: {name}": np.asarray(result[name]) for call, result in results.items() for name in result
    }


if __name__ == "__main__":
    model, decoder = smds.load(V1 / "model.nc"), smds.load(V1 / "decoder.nc")
    data = draw(small_system(3, 2, 6, 5), 600, missing=0.05)
    fits = flattened({name: paper_fit(name, data) for name in FITS})
    np.savez_compressed(STORED / "paper_fits.npz", **data, **fits)
    np.savez_compressed(STORED / "outputs.npz", **outputs(model, decoder))
    (STORED / "model_and_decoder.pickle").write_bytes(pickle.dumps((model, decoder), protocol=4))
