"""What the tables call methods and their inputs. Standard library only, as the Snakefile imports it."""

SPIKES, FIELDS, BOTH = ("spikes",), ("fields",), ("spikes", "fields")

OURS, RIDGE, KALMAN, TRUE_MODEL = "SMDS", "Ridge", "Kalman", "True model"
TRUTH = "Truth"  # in a table of traces, the signal that the methods estimate

# The settings of SMDS that a study can choose from the data.
SELECTABLE = ("n_latents", "n_regimes", "tau")
