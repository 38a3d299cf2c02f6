"""Which methods are tested against which, figure by figure."""

from smds.evaluation.statistics import ComparisonPlan

SIMULATED = ("latent_cc_normalized", "field_cc_normalized", "spike_pp_normalized")
RECORDED = ("behavior_cc", "field_cc", "spike_pp")
SINGLE_SCALE = ("sKF-EM", "sPPF-EM", "sPCF-EM")
ON_RECORDINGS = ("sKF-EM", "sPCF-EM", "MSF-EM", "MSNF-EM", "sMSF-EM", "sMSNF-EM")

PLANS = {
    "figure3": ComparisonPlan(
        "stationary", SIMULATED, {"MSNF-EM": ("KF-EM", "PPF-EM", "PCF-EM", "MSF-EM"), "SMDS": ("MSNF-EM",)}
    ),
    "figure4": ComparisonPlan(
        "switching",
        (*SIMULATED, "regime_accuracy"),
        {"sMSF-EM": SINGLE_SCALE, "sMSNF-EM": (*SINGLE_SCALE, "sMSF-EM"), "SMDS": ("sMSNF-EM",)},
    ),
    "figure5": ComparisonPlan(
        "switching", SIMULATED, {"sMSF-EM": ("MSF-EM",), "sMSNF-EM": ("MSNF-EM",), "SMDS": ("sMSNF-EM",)}
    ),
    "figure7": ComparisonPlan("fusion", ("behavior_cc",), {"sMSNF-EM": ("sKF-EM", "sPCF-EM")}),
    "figure8": ComparisonPlan(
        "comparison",
        RECORDED,
        {
            "MSNF-EM": ("MSF-EM",),
            "sMSF-EM": ("MSF-EM",),
            "sMSNF-EM": ("MSNF-EM", "sMSF-EM"),
            "SMDS": ("sMSNF-EM",),
        },
    ),
    "baselines": ComparisonPlan(
        "comparison",
        RECORDED,
        {
            "sMSNF-EM": ("sKF-EM", "sPCF-EM"),
            "SMDS": (*ON_RECORDINGS, "Ridge", "Kalman"),
            "Ridge": ON_RECORDINGS,
        },
    ),
    "dropout": ComparisonPlan("dropout", ("behavior_cc",), {"SMDS": ("Ridge",)}),
}

# The (method, baseline) pairs that the bootstrap compares within each recording.
DECODING_PAIRS = list(
    dict.fromkeys(
        (method, baseline)
        for figure in ("baselines", "figure8")
        for method, baselines in PLANS[figure].baselines.items()
        for baseline in baselines
    )
)
