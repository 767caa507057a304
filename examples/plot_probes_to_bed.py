"""
From probes to a BED file
=========================

A table of simulated probes, an Illumina sample sheet and a manifest give a table of regions. The
sheet is in an order of its own, and one of its samples has failed.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skfdrsmooth import analyze

rng, probes = np.random.default_rng(0), [f"cg{k:08}" for k in range(3000)]
manifest = pd.DataFrame({"CHR": "chr7", "MAPINFO": rng.integers(20, 400, 3000).cumsum()}, probes)
manifest["UCSC_RefGene_Name"] = [f"GENE{k // 25}" for k in range(3000)]
sheet = pd.DataFrame({"Sentrix_ID": 2001 + np.arange(32) // 8, "arm": ["case", "control"] * 16})
sheet["Sentrix_Position"] = [f"R0{k % 8 + 1}C01" for k in range(32)]
sheet["qc"] = ["fail"] + ["pass"] * 31
arrays = sheet.Sentrix_ID.astype(str) + "_" + sheet.Sentrix_Position
m_values = pd.DataFrame(rng.normal(size=(3000, 32)), probes, arrays)
m_values.iloc[500:530, ::2] += 1.4
m_values.iloc[2100:2120, ::2] -= 1.4

test = {"target": "arm", "contrast": ("case", "control"), "where": "qc=pass", "fdr": 0.05}
places = {"sites": manifest, "max_gap": 1000, "merge_within": 1000}
results = analyze(m_values, subjects=True, design=sheet.iloc[::-1], **test, **places)
print(results)
print(results.regions.query("qvalue <= 0.05")[["start", "end", "mean_effect", "qvalue", "genes"]])

with tempfile.TemporaryDirectory() as folder:
    results.save(folder)
    print(Path(folder, "regions.bed").read_text())

plt.scatter(manifest.MAPINFO, results.effect, 6, np.where(results.region > 0, "C3", "0.7"))
plt.gca().set(xlabel="Position", ylabel="Case minus control")
