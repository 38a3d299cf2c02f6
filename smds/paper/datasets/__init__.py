"""The paper's two monkey datasets: their manifest, downloads and readers."""
