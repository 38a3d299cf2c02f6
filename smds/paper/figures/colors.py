"""One colour for each method, in every figure."""

from smds.figures.style import INK

# Okabe and Ito's colours, and an indigo. A stationary method has a tint of its switching form's colour.
COLORS = {
    "KF-EM": "#B3DDF5",
    "PPF-EM": "#E8C3D7",
    "PCF-EM": "#8CD3C0",
    "sKF-EM": "#56B4E9",
    "sPPF-EM": "#CC79A7",
    "sPCF-EM": "#009E73",
    "MSF-EM": "#F6DA99",
    "MSNF-EM": "#EFB183",
    "sMSF-EM": "#E69F00",
    "sMSNF-EM": "#D55E00",
    "SMDS": "#6250C8",
    "Ridge": "#999999",
    "Kalman": "#CCCCCC",
    "Truth": INK,
}
